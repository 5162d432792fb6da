"""The events' term of the likelihood, with its exact derivatives in the coefficients."""

import numpy as np

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.base.compiling import kernel
from bayeshawkes.process.codes import BLOCK_ROWS
from bayeshawkes.process.kernels.lanes import add, load, store, total, zeros
from bayeshawkes.process.kernels.vector_math import invert, sum_of_logs


@kernel()
def log_intensity_terms(
    memories: Floats, edges: Ints, periods: int, coefficients: Floats, curvature: bool
) -> tuple[float, Floats, Floats]:
    """Return sum log intensity, its gradient, and if asked minus its Hessian, in the coefficients.

    `memories` is [layer, event, source], and `edges` bound the events of each cell and period. With
    z = (memories, 1) / intensity, the last two are sum z and sum z z'.
    """
    layers, stride = memories.shape[0], memories.shape[1]
    value, size = 0.0, len(coefficients)
    first_baseline = size - (len(edges) - 1)
    gradient, products = np.zeros(size), np.zeros((size, size) if curvature else (0, 0))
    intensities, weights = np.empty(BLOCK_ROWS), np.empty(BLOCK_ROWS)
    scaled = np.empty((layers * BLOCK_ROWS, 4))
    for group in range(len(edges) - 1):
        baseline, first_slot = first_baseline + group, group // periods * layers
        for first in range(edges[group], edges[group + 1], BLOCK_ROWS):
            count = min(BLOCK_ROWS, edges[group + 1] - first)
            intensities[:count] = coefficients[baseline]
            for k in range(layers):
                jumps = load(coefficients, first_slot + k)
                for i in range(count):
                    intensities[i] += total(jumps * load(memories, k * stride + first + i))
            value += sum_of_logs(intensities[:count])
            total_weight, total_square = invert(intensities[:count], weights)
            gradient[baseline] += total_weight
            if curvature:
                products[baseline, baseline] += total_square

            for k in range(layers):
                slot = first_slot + k
                summed = with_baseline = zeros()
                for i in range(count):
                    z = load(memories, k * stride + first + i) * weights[i]
                    store(scaled, k * BLOCK_ROWS + i, z)
                    summed += z
                    with_baseline += z * weights[i]
                add(gradient, slot, summed)
                if not curvature:
                    continue
                add(products[baseline], slot, with_baseline)
                own = scaled[k * BLOCK_ROWS : k * BLOCK_ROWS + count]
                for other in range(k + 1):
                    a = b = c = d = zeros()
                    for i in range(count):
                        z = load(scaled, other * BLOCK_ROWS + i)
                        a += z * own[i, 0]
                        b += z * own[i, 1]
                        c += z * own[i, 2]
                        d += z * own[i, 3]
                    for lane, product in enumerate((a, b, c, d)):
                        add(products[4 * slot + lane], first_slot + other, product)
    for row in range(len(products)):
        for column in range(row):
            products[column, row] = products[row, column]
    return value, gradient, products
