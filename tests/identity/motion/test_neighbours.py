import numpy as np
import pytest

from beliefmgr.identity.motion._neighbours import nearest, tree_of


@pytest.mark.parametrize("count", [0, 1, 5, 17, 500])
@pytest.mark.parametrize("within", [np.inf, 0.3])
@pytest.mark.parametrize("decimals", [0, 9])  # with none, many points coincide
def test_the_tree_finds_what_a_scan_does(count, within, decimals):
    rng = np.random.default_rng(count)
    among, points = rng.normal(size=(count, 3)).round(decimals), rng.normal(size=(40, 3))
    for point, found in zip(points, nearest(points, tree_of(among), 6, within), strict=True):
        squared, found = ((among - point) ** 2).sum(1), found[found >= 0]
        assert len(set(found)) == len(found)
        assert squared[found] == pytest.approx(np.sort(squared[squared < within])[:6])
