"""Standing requests: a power limit, reactive power and a stop, kept in place on one inverter.

Begin with `step`, which decides everything and is pure. `driver` is the task that reads, saves and
writes for it through a `Port`, and `controller` is what the rest of the integration calls.
"""
