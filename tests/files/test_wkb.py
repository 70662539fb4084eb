import numpy as np
import shapely

from wrgeo.files.wkb import decoded, encoded, keeping_wkb


def test_only_shapes_that_were_read_and_not_replaced_reuse_their_bytes():
    # Big-endian, which encoding anew does not give.
    given = shapely.to_wkb([shapely.Point(1, 2), None, shapely.Point(3, 4)], byte_order=0)
    with keeping_wkb():
        shapes = decoded(given)
        shapes[0] = None  # Its place in memory must not pass to the next shape.
        shapes[0] = shapely.Point(5, 6)
        assert encoded(shapes[::-1]).tolist() == [given[2], None, shapely.Point(5, 6).wkb]
    assert encoded(shapes[2:]).tolist() == [shapely.Point(3, 4).wkb] != [given[2]]
    assert encoded(np.empty(0, dtype=object)).tolist() == []
