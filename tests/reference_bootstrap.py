"""The bootstrap of a VAR in plain code: its samples and when it stops. See docs/method.md."""

import numpy as np
from reference_verdict import residual_maker
from scipy import stats
from scipy.ndimage import uniform_filter1d
from statsmodels.tsa.stattools import levinson_durbin_pacf


def random_signs(count, nobs, rng):
    return 2 * rng.integers(2, size=(nobs, count)).T - 1


def components(x, w):
    basis = np.linalg.qr(w * x)[0] / w
    steps = w[1:] * np.diff(basis, axis=0)
    return basis @ np.linalg.eigh(steps.T @ steps)[1]


def burg(x, order, w):
    """(order, p). With equal weights w these are the values of statsmodels' ``pacf_burg``."""
    forward, backward, found = x, x, []
    for lag in range(1, order + 1):
        forward, backward, squares = forward[1:], backward[:-1], w[lag:, 0] ** 2
        found.append(2 * squares @ (forward * backward) / (squares @ (forward**2 + backward**2)))
        forward, backward = forward - found[-1] * backward, backward - found[-1] * forward
    return np.array(found)


def asymmetry(x, w):
    correlations = (w[1:] ** 2 * x[1:]).T @ x[:-1]
    return np.sum((correlations - correlations.T) ** 2)


class Sampler:
    """For a ``reference_verdict.Model``."""

    def __init__(self, model, seed):
        y, w, (targets, design) = model.y, model.w, model.regression(model.y)
        self.order, self.seed, self.w = model.order, seed, w
        self.detrend = residual_maker(w * model.fixed) * w.T / w
        detrended = self.detrend @ targets
        data = components(detrended, w)
        self.loadings = (w**2 * data).T @ detrended
        rotation = np.linalg.inv(self.loadings)
        self.levels = (y - y.mean(axis=0)) @ rotation
        errors = residual_maker(w * design) @ (w * targets) / w @ rotation
        self.shocks = errors * np.sqrt(model.fit.weight)[:, None]
        self.lags = model.regression(self.levels)[1][:, model.fixed.shape[1] :]

        self.matched, by_chance = self._match(*(burg(x, self.order, w) for x in (detrended, data)))
        self.fitted_values = self.levels[self.order :] - errors
        self.fitted = np.linalg.pinv(self.detrend @ self.lags) @ self.detrend @ self.fitted_values
        self.fitted_share = max(1 - by_chance / asymmetry(data, w), 0)
        self.fitted_share *= self.fitted_share >= 0.05

    def _own_lags(self, partial):
        """The coefficients of a VAR in which each component has these partial autocorrelations."""
        coefs = np.column_stack([levinson_durbin_pacf(np.r_[1, x])[0] for x in partial.T])
        return np.vstack([np.diag(at_lag) for at_lag in coefs])

    def _run(self, coefs, explained, signs):
        """A sample whose deterministic part is that of what the lags leave of ``explained``."""
        rest, y = explained - self.lags @ coefs, list(self.levels[: self.order])
        for row in rest - self.detrend @ rest + signs[:, None] * self.shocks:
            y.append(np.concatenate(y[: -self.order - 1 : -1]) @ coefs + row)
        return np.array(y)

    def _match(self, own, target):
        partial, rng, asymmetries = own[:, np.argsort(-own[0])], np.random.default_rng(0), []
        data, width = self.levels[self.order :], own.shape[1]
        for _ in range(6):
            signs = random_signs(2, len(data), rng)
            samples = [self._run(self._own_lags(partial), data, each) for each in signs]
            drawn = [components(self.detrend @ y[self.order :], self.w) for y in samples]
            asymmetries += [asymmetry(x, self.w) for x in drawn]
            gap = target - np.mean([burg(x, self.order, self.w) for x in drawn], axis=0)
            gap[0] = uniform_filter1d(gap[0], max(1, width // 10), mode="nearest")
            gap[1:] = gap[1:].mean(axis=1, keepdims=True)
            partial = np.clip(partial + gap, -1, 1)
            partial = partial[:, np.argsort(-partial[0], kind="stable")]
        return self._own_lags(partial), np.mean(asymmetries[-6:])

    def samples(self, start, stop):
        """Those at these places in the sequence, with their presample rows."""
        rng, found = np.random.default_rng([self.seed, 1, start]), []
        for i, signs in enumerate(random_signs(stop - start, len(self.shocks), rng), start):
            if int((i + 1) * self.fitted_share + 0.5) > int(i * self.fitted_share + 0.5):
                found.append(self._run(self.fitted, self.fitted_values, signs))
            else:
                found.append(self._run(self.matched, self.levels[self.order :], signs))
        return [sample @ self.loadings for sample in found]


def verdict(model, seed=0, counts=(10, 30, 100, 400)):
    """The parts, the p-value and the number of refits, once the answer is no longer close."""
    sampler, samples = Sampler(model, seed), []
    for count in counts:
        samples += sampler.samples(len(samples), count)
        parts, pvalue = model.verdict(samples)
        z, reach = stats.norm.ppf([0.02, pvalue, 0.1]), 3.5 / np.sqrt(count)
        if not z[0] - reach < z[1] < z[2] + reach:
            break
    return parts, pvalue, count
