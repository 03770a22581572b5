"""Three uses of hd_whiteness, on data that ship with statsmodels."""

import numpy as np
from statsmodels.datasets import fertility, macrodata
from statsmodels.tsa.api import VAR, VARMAX

from hdwn_statsmodels import hd_whiteness

macro = macrodata.load_pandas().data
growth = 100 * np.log(macro[["realgdp", "realcons", "realinv"]]).diff()
growth = growth.dropna().reset_index(drop=True)

print("A VAR(3) in the growth of US output, consumption and investment\n")
print(hd_whiteness(VAR(growth).fit(3)))

print("\n\nA moving average in two of them, which leaves some dynamics out\n")
varmax = VARMAX(growth[["realgdp", "realcons"]], order=(0, 1)).fit(maxiter=200, disp=False)
print(hd_whiteness(varmax))

print("\n\nYearly changes in fertility: more countries than years\n")
rates = fertility.load_pandas().data.set_index("Country Name").loc[:, "1960":"2011"]
print(hd_whiteness(rates.dropna().T.diff().dropna()))
