import numpy as np

import macrotool


def test_a_table_of_many_batches_keeps_each_number_in_its_place(write):
    cells = [("", "-0", "+7", f"{k}.5")[min(k % 9973, 3)] for k in range(45_000)]
    write("m.csv", "period,x\n" + "".join(f"{k + 1},{cell}\n" for k, cell in enumerate(cells)))
    read = macrotool.read_data(write("m.mdl", "exogenous x; y = x;"))["x"]
    np.testing.assert_array_equal(read, [float(cell or "nan") for cell in cells])
