"""Feed a ledger with a site that stands still for a while."""

from custom_components.inverter_modbus.library.accounts import Grid, Inverter, Ledger, Observation

STEP = 2.0


def inverter(output, **fields):
    return Inverter(**{"rating": 10_000, "output": output, **fields})


class Site:
    def __init__(self, hour=12.0):
        self.ledger = Ledger()
        self.time, self._hour = 0.0, hour

    @property
    def totals(self):
        return self.ledger.totals

    def run(self, seconds, inverters=None, *, exports=None, noise=0.0, **fields):
        """Show the same at each step. `exports` may be a function that draws each report."""
        for _ in range(round(seconds / STEP)):
            flows = exports() if callable(exports) else exports
            self.ledger.observe(
                Observation(
                    time=self.time,
                    hour=(self._hour + self.time / 3600) % 24,
                    inverters=inverters or {},
                    grid=flows and Grid(time=self.time, exports=flows, noise=noise),
                    **fields,
                )
            )
            self.time += STEP
        return self.totals
