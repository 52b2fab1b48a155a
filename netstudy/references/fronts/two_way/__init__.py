"""Front tracking for any flux. Waves may run both ways, so all edges are followed together, event by event.

Values are per lane here: v = u / α obeys v_t + speed · f(v)_x = 0, and edges of one flux share its table.
"""
