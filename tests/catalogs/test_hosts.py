import pytest

import snvel
from samples import hubble_table, real_pantheonplus
from snvel.catalogs.hosts import find_hosts
from snvel.settings import calibrated_settings

TABLE = hubble_table(7).assign(
    name=["2016coj", "SN2016coj", "sibling", "background", "far a", "far b", "lone"],
    z=[0.005, 0.005, 0.00502, 0.05, 0.5, 0.5, 0.1],
    ra=[10, 10, 10, 10, 50, 50, 90],
    dec=[0, 0.0001, 2 / 60, 0, 0, 2 / 60, 0],
)


def hosts(table):
    return find_hosts(snvel.Catalog.from_frame(table), calibrated_settings())


def test_arcminutes_join_siblings_only_in_a_nearby_galaxy():
    found = hosts(TABLE)
    assert list(found.host) == [0, 0, 0, 1, 2, 3, 4]
    assert list(found.supernova) == [0, 0, 1, 2, 3, 4, 5]
    assert "3 rows are merged into 1" in found.note


def test_a_host_column_decides():
    assert list(hosts(TABLE.assign(host=["a", "b", "", "", "c", "c", ""])).host) == [
        0,
        1,
        2,
        3,
        4,
        4,
        5,
    ]
    with pytest.raises(snvel.InputError, match="share the host 'a'"):
        hosts(TABLE.assign(host="a"))


def test_pantheonplus_aliases_are_merged():
    catalog = snvel.read_catalog(real_pantheonplus())
    found = find_hosts(catalog, calibrated_settings())
    aliases = [name in ("2016coj", "SN2016coj") for name in catalog.name]
    assert sum(aliases) > 1 and len(set(found.supernova[aliases])) == 1
