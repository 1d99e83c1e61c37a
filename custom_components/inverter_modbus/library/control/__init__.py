"""Standing requests: a power limit, reactive power and a stop, kept in place on one inverter.

Begin with `step`, which decides everything and is pure. `driver` is the task that reads, saves and
writes for it through a `Port`, and `controller` is what the rest of the integration calls.

    pure         step, and its four states: registers, delivery, judge, baseline
                 its three uses: limit, reactive, run
    the task     driver, with a lane for each use; schedule and contact for the line,
                 calls and replies for the callers, saver and durable for the disk
    the outside  controller, broadcast and views
"""
