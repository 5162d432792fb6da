import numpy as np
import pytest

from bayeshawkes.base.ordered import counts_up_to


@pytest.mark.parametrize("edge_count", [0, 1, 40])
@pytest.mark.parametrize("arrange", [np.sort, np.asarray])
def test_counts_agree_with_a_binary_search_in_any_order_and_on_ties(edge_count, arrange):
    rng = np.random.default_rng(edge_count)
    edges, times = np.sort(rng.integers(0, 20, edge_count)), arrange(rng.integers(-2, 23, 200))
    assert counts_up_to(edges, times).tolist() == np.searchsorted(edges, times, "right").tolist()
