"""Small dense helpers. As everywhere, a row is a period, and leading axes hold a batch.

They call NumPy's BLAS alone. NumPy and SciPy wheels each bring their own BLAS thread
pool, and alternating between the two makes each wait for the other's idle spin.
"""

import numpy as np
from scipy import sparse

from hdwn_statsmodels.support.errors import SingularError
from hdwn_statsmodels.support.types import Array

EPS = float(np.finfo(float).eps)

# Beyond this variance inflation, whitening keeps fewer than five digits.
MAX_INFLATION = 1e11
# One Cholesky step keeps enough digits for a bootstrap mean up to this variance inflation.
ROUGH_INFLATION = 1e6
# Below this size, halving a triangle costs more in calls than it saves in arithmetic.
_SMALLEST_HALF = 16


def transpose(x: Array) -> Array:
    return x.swapaxes(-1, -2)


def row_dots(a: Array, b: Array) -> Array:
    """The inner product of each row of a with the same row of b."""
    return np.einsum("...i,...i->...", a, b)


def column_dots(a: Array, b: Array) -> Array:
    """The inner product of each column of a with the same column of b."""
    return np.einsum("...ti,...ti->...i", a, b)


def squared_norm(a: Array) -> float:
    """The sum of the squared entries."""
    return float(np.vdot(a, a).real)


def column_rms(x: Array) -> Array:
    """Root mean square of each column, without overflow or underflow."""
    if np.iscomplexobj(x):
        x = np.abs(x)
    with np.errstate(all="ignore"):
        rms = np.sqrt(column_dots(x, x) / len(x))
        extreme = ~((rms > 1e-140) & (rms < 1e140))
        if extreme.any():
            peak = np.abs(x[:, extreme]).max(axis=0)
            unit = x[:, extreme] / np.where(peak > 0, peak, 1.0)
            rms[extreme] = peak * np.sqrt(np.mean(unit * unit, axis=0))
    return rms


def unit_columns(x: Array) -> tuple[Array, Array]:
    """``x`` with columns of unit mean square, and what they were divided by."""
    rms = column_rms(x)
    rms = np.where(rms > 0, rms, 1.0)
    return x / rms, rms


def standardized(x: Array) -> Array:
    """Series of moderate size, scaled to unit mean square."""
    rms = np.sqrt(column_dots(x, x) / x.shape[-2])
    return x / np.where(rms > 0, rms, 1)[..., None, :]


def unit_length(x: Array, floor: Array | float = 0.0) -> Array:
    """Columns of length one, or zeros where the squared length is not above ``floor``."""
    sizes = column_dots(x, x)
    return x / np.sqrt(np.where(sizes > floor, sizes, np.inf))[..., None, :]


def inverse_root(gram: Array, floor: float = 1e-10) -> Array:
    """gram^(-1/2), without the directions whose eigenvalue is below ``floor``."""
    eigenvalues, vectors = np.linalg.eigh(gram.astype(float, copy=False))
    live = eigenvalues > floor
    factors = live / np.sqrt(np.where(live, eigenvalues, 1.0))
    return (vectors * factors[..., None, :]) @ transpose(vectors)


def _invert_lower(lower: Array) -> Array:
    """Invert a triangle by halves, in a sixth of the work of ``inv``."""
    half = lower.shape[-1] // 2
    if half < _SMALLEST_HALF:
        return transpose(np.linalg.inv(transpose(lower)))
    inverse = np.zeros_like(lower)
    inverse[..., :half, :half] = top = _invert_lower(lower[..., :half, :half])
    inverse[..., half:, half:] = bottom = _invert_lower(lower[..., half:, half:])
    inverse[..., half:, :half] = -bottom @ (lower[..., half:, :half] @ top)
    return inverse


def whitener(gram: Array) -> tuple[Array, float]:
    """Return an upper triangle R with R' gram R = I, and the largest variance inflation factor.

    The factor is infinite, and R meaningless, if ``gram`` is singular.
    """
    try:
        root = transpose(_invert_lower(np.linalg.cholesky(gram)))
    except np.linalg.LinAlgError:
        return gram, np.inf
    inflation = float(np.max(row_dots(root, root) * gram.diagonal(0, -2, -1)))
    return root, inflation if np.isfinite(inflation) else np.inf


def checked_whitener(cov: Array) -> Array:
    """R with R' cov R = I, or ``SingularError``."""
    root, inflation = whitener(cov)
    if inflation < MAX_INFLATION:
        return root
    eigenvalues, vectors = np.linalg.eigh(cov)
    null = vectors[:, eigenvalues <= max(eigenvalues[0], cov.diagonal().max() / MAX_INFLATION)]
    raise SingularError(np.flatnonzero(np.abs(null).max(axis=1) > 1e-4).tolist())


def orthonormal_basis(x: Array, *, max_inflation: float = 1e3) -> Array:
    """An orthonormal basis of the column space, whatever the columns' units.

    One Cholesky step loses orthogonality in proportion to the variance
    inflation, so it is repeated above ``max_inflation``. Columns too close to
    dependent for Cholesky go through the SVD.
    """
    rms = column_rms(x)
    if not rms.all():
        x, rms = x[:, rms > 0], rms[rms > 0]
    if x.shape[1] == 0:
        return x
    if rms.min() < 1e-50 or rms.max() > 1e50:
        x, rms = x / rms, np.ones_like(rms)
    if x.shape[1] <= len(x):
        root, inflation = whitener(x.T @ x)
        if inflation < 1e10:
            basis = x @ root
            if inflation > max_inflation:
                basis = basis @ whitener(basis.T @ basis)[0]
            return basis
    vectors, singular, _ = np.linalg.svd(x / rms, full_matrices=False)
    return vectors[:, singular > singular[0] * EPS * min(max(x.shape), 500)]


def least_squares(x: Array, y: Array) -> Array:
    """The coefficients of y on x, to a few digits. They come by the SVD only if x needs it."""
    root, inflation = whitener(x.T @ x)
    if inflation < ROUGH_INFLATION:
        return np.asarray(root @ (root.T @ (x.T @ y)))
    unit, sizes = unit_columns(x)
    return np.asarray(np.linalg.lstsq(unit, y, rcond=None)[0] / sizes[:, None])


def rough_bases(designs: Array, dtype: type) -> Array:
    """``orthonormal_basis`` of each design, to a few digits. Columns of zeros pad any lost rank."""
    if designs.size:
        roots, inflation = whitener(transpose(designs) @ designs)
        if inflation < ROUGH_INFLATION:
            return designs.astype(dtype, copy=False) @ roots.astype(dtype)
    bases: Array = np.zeros(designs.shape, dtype)
    for out, design in zip(bases, designs, strict=True):
        careful = orthonormal_basis(design, max_inflation=ROUGH_INFLATION)
        out[:, : careful.shape[1]] = careful
    return bases


def group_sums(x: Array, codes: Array) -> Array:
    """The sum of the rows that have each code. The codes count from zero."""
    return sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes))))) @ x
