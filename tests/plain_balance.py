"""One step of the paper's model, movement by movement, as an oracle for its array forms."""

import numpy as np

EAST, NORTH, WEST, SOUTH = range(4)
# The paper's table: the approach and the turns (right 0, through 1, left 2) that each value of two bits serves.
LOW_BITS = [(WEST, [2]), (SOUTH, [2]), (EAST, [0, 1]), (NORTH, [0, 1])]
HIGH_BITS = [(EAST, [2]), (NORTH, [2]), (WEST, [0, 1]), (SOUTH, [0, 1])]


def plain_step(model, codes):
    """The flows after the step, and H_q + H_d."""
    q, shares, energy = model.q + model.inflow, model.shares(), 0.0
    for signal, code in enumerate(map(int, codes)):
        energy += model.eta[signal] * (code ^ int(model.previous[signal])).bit_count()
        for approach, turns in (LOW_BITS[code & 3], HIGH_BITS[code >> 2]):
            for turn in turns:
                leg, moved = (approach + turn + 1) % 4, model.q[signal, approach] * shares[signal, approach, turn]
                q[signal, approach] -= moved
                if model.neighbours[signal, leg] >= 0:
                    q[model.neighbours[signal, leg], model.entry[signal, leg]] += moved
    return q, energy + sum(np.var(row[used]) for row, used in zip(q / model.lanes, model.approaches, strict=True))
