"""The column titles under which tables give each quantity.

Titles are written as keys: in lower case and without punctuation. One string lists several titles,
separated by spaces. A role is the quantity that a column supplies, such as `z` or `mu_err`.
"""

_ERROR_FORMS = (
    *("{}err", "{}error", "{}unc", "{}sigma", "{}errdiag"),
    *("d{}", "e{}", "err{}", "sig{}", "sigma{}"),
)


def with_errors(*stems: str) -> str:
    """Return the possible titles of the errors of these quantities, separated by spaces."""
    return " ".join(form.format(stem) for stem in stems for form in _ERROR_FORMS)


def _covariance_titles(first: str, second: str) -> str:
    """Return the possible titles of the covariance of two quantities, given the titles of each."""
    pairs = [(a, b) for a in first.split() for b in second.split()]
    pairs += [(b, a) for a, b in pairs]
    return " ".join(form.format(a + b) for a, b in pairs for form in ("cov{}", "{}cov"))


def _variance_titles(stems: str) -> str:
    """Return the possible titles of the variances of these quantities."""
    titles = (f"var{stem} {stem}var cov{stem}{stem} {stem}{stem}cov" for stem in stems.split())
    return " ".join(titles)


# Redshifts: in the CMB frame, heliocentric, and corrected for peculiar velocities.
CMB = "zcmb redshiftcmb czcmb vcmb v3k redshiftfinal"
HELIOCENTRIC = "zhel zhelio zheliocentric redshifthelio czhel czhelio vhel vhelio rvzredshift"
CORRECTED = "zhd"
# Distance moduli, standardised magnitudes, and magnitudes that may not be standardised.
MODULI = "mu muobs distmod distancemodulus modulus dm mush0es"
CALIBRATOR_MODULI = " ".join(  # titles that name the method, such as trgb_mu and mu_Ceph
    f"{method}mu mu{method}" for method in ("ceph", "cepheid", "trgb", "jagb", "mira", "sbf")
)
STANDARDISED = "mbcorr mcorr mbstd mstd"
MAGNITUDES = "mb m mag magnitude"
ANY_ERROR = "err error sigma uncertainty"
# SNANA's errors of MU. The first includes the weights of contaminants, and SNANA recommends it.
SNANA_ERRORS = ("muerrrenorm", "muerrfinal")
IN_HOURS = "rahours rahr al2000"  # titles of a right ascension in hours
HOST_RA = "hostra rahost hostgalra galra hostradeg"
HOST_DEC = "hostdec dechost hostgaldec galdec hostdecdeg"
_STRETCH, _COLOUR = "x1 salt2x1 salt3x1", "c color colour salt2c salt3c"
_AMPLITUDE = "x0 salt2x0 salt3x0"
_HOST_MASS = (
    "hostmass hostlogmass hostgallogmass loghostmass logmass logmst logmstar logmstellar 3rdvar"
)
_DISTANCE = "distance dist luminositydistance lumdist dl"
_ANGULAR = "angulardistance angulardiameterdistance da"


def _with_mpc_suffix(titles: str) -> str:
    """Return each title both as it is and with the suffix "mpc"."""
    return " ".join(f"{title} {title}mpc" for title in titles.split())


def _group_titles(titles: str) -> str:
    """Return the titles that these quantities have when they are those of a galaxy's group."""
    return " ".join(f"{title}group group{title}" for title in titles.split())


def _one_sided_error_titles(*sides: str) -> str:
    """Return the titles of a distance's one-sided errors, where a side is "plus" or "minus"."""
    stems = [*_DISTANCE.split(), *_ANGULAR.split()]
    return _with_mpc_suffix(
        " ".join(f"{stem}{side} {stem}err{side}" for stem in stems for side in sides)
    )


# Each role has tiers of titles, in order of preference. The first tier with a match decides.
TIERS: dict[str, tuple[str, ...]] = {
    "name": (
        *("name", "cid", "snid", "snname", "sn", "supernova", "iauname", "ztfname", "iauc"),
        *("object", "objid", "id", "supernovaname", "objectname", "objname", "objectid"),
        *("tnsname", "transient", "target", "designation", "mainid", "galaxy", "pgc", "row"),
    ),
    "survey": ("survey", "idsurvey", "sample", "set"),
    "z": (CMB, "z redshift zobs zspec cz"),
    "z_hel": (HELIOCENTRIC,),
    "z_err": (with_errors("zcmb", "czcmb"), with_errors("z", "cz", "redshift"), "zhelerr"),
    "mu": (MODULI, "dlmag", "mulcfit"),
    "mu_err": (*SNANA_ERRORS, with_errors(*MODULI.split()), with_errors("dlmag"), ANY_ERROR),
    "m": (STANDARDISED, MAGNITUDES),
    "m_err": (with_errors(*STANDARDISED.split()), with_errors(*MAGNITUDES.split()), ANY_ERROR),
    "ra": ("ra radeg raj2000 ra2000 rightascension snra raicrs", "rarad rasn " + IN_HOURS, HOST_RA),
    "dec": (
        "dec decl de decdeg dedeg decj2000 dej2000 dec2000 declination sndec deicrs",
        "decrad decsn de2000",
        HOST_DEC,
    ),
    "l": ("glon gall lgal galacticlongitude galacticl gallon lii", "l"),
    "b": ("glat galb bgal galacticlatitude galacticb gallat bii", "b"),
    "host": ("host", "hostname", "hostid"),
    "v_true": ("vtrue",),
}
# These titles identify a line as a header. The roles that are added below do not count.
KNOWN_KEYS = frozenset(
    " ".join([CORRECTED, "vsurvey vpec", *map(" ".join, TIERS.values())]).split()
)
TIERS |= {
    "z_group": (
        _group_titles(CMB),
        _group_titles(HELIOCENTRIC) + " czgrouphelio",
        _group_titles("z cz v redshift") + " zgr czgr vgr",
    ),
    "group": ("group groupid idgroup", "idgroupt17", "nest"),
    "method": ("method indicator",),
    "log_distance_ratio": ("logdistanceratio", "logdistcorr", "logdist", "logdistratio", "logdzdh"),
    "log_distance_ratio_err": (),
    "x0": (_AMPLITUDE,),
    "x1": (_STRETCH, "stretch"),
    "c": tuple(_COLOUR.split()),
    "x0_err": (with_errors(*_AMPLITUDE.split()),),
    "x1_err": (with_errors(*_STRETCH.split(), "stretch"),),
    "c_err": (with_errors(*_COLOUR.split()),),
    "m_var": (_variance_titles("mb m"),),
    "x0_var": (_variance_titles("x0"),),
    "x1_var": (_variance_titles("x1"),),
    "c_var": (_variance_titles("c color colour"),),
    "cov_m_x1": (_covariance_titles("mb m", "x1 s"),),
    "cov_m_c": (_covariance_titles("mb m", "c color colour"),),
    "cov_x0_x1": (_covariance_titles("x0", "x1"),),
    "cov_x0_c": (_covariance_titles("x0", "c"),),
    "cov_x1_c": (_covariance_titles("x1 s", "c color colour"),),
    "host_mass": (*_HOST_MASS.split(), "mass", "globalmass", "massglobal", "stellarmass"),
    "host_mass_err": (with_errors(*_HOST_MASS.split()), with_errors("mass")),
    "distance": tuple(map(_with_mpc_suffix, _DISTANCE.split())),
    "angular_distance": tuple(map(_with_mpc_suffix, _ANGULAR.split())),
    "distance_err": (_with_mpc_suffix(with_errors(*_DISTANCE.split(), *_ANGULAR.split())),),
    "distance_minus": (_one_sided_error_titles("minus"),),
    "distance_plus": (_one_sided_error_titles("plus"),),
    "distance_samples": ("distancesamples",),
    "distance_prior": ("distanceprior",),
}
