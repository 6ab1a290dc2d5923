import numpy as np
import pytest

from cpa_core.engines.numerics.ranges import ladder_edges


@pytest.mark.parametrize("top", [1e-20, 1e-18, 1e-12])
def test_a_trace_of_a_species_gets_the_same_classes_as_a_large_amount(top):
    np.testing.assert_allclose(ladder_edges(top) / top, ladder_edges(1.0), rtol=1e-9)
