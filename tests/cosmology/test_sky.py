import numpy as np
import pandas as pd
import pytest

from samples import C, real_pantheonplus
from snvel.cosmology.sky import SOLAR_APEX, cmb_redshift, galactic


def test_the_sun_moves_toward_the_planck_dipole():
    assert galactic(*SOLAR_APEX) == pytest.approx((264.02, 48.25), abs=0.01)
    assert C * cmb_redshift(0.0, *SOLAR_APEX) == pytest.approx(370, abs=0.3)


def test_cmb_frame_agrees_with_the_pantheonplus_columns():
    table = pd.read_csv(real_pantheonplus(), sep=r"\s+")
    found = cmb_redshift(*(table[key].to_numpy() for key in ("zHEL", "RA", "DEC")))
    assert np.median(np.abs(found - table["zCMB"])) < 1e-5  # the table has five decimals
