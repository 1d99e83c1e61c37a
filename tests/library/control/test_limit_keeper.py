"""Any history of requests, restarts and nights, played to a keeper through the wire."""

import asyncio
from copy import deepcopy
from dataclasses import dataclass
import time

from hypothesis import given, settings, strategies as st
import pytest

from custom_components.inverter_modbus.library.bus import LinePool, LineSettings, Transport, Unit
from custom_components.inverter_modbus.library.control.budget import WriteBudget
from custom_components.inverter_modbus.library.control.holder import Hold
from custom_components.inverter_modbus.library.control.limit import (
    LimitKeeper,
    LimitOptions,
    LimitState,
)
from custom_components.inverter_modbus.library.detect import detect
from custom_components.inverter_modbus.library.inverter import Context
from simulator import FAMILIES, Line
from simulator.fastclock import FastClock
from tests.conftest import MIDDAY
from tests.twins import LIMITED

percent = st.sampled_from([0, 20, 55, 70, 90, 100])
events = st.lists(
    st.tuples(st.just("request"), percent)
    | st.tuples(st.just("share"), st.none() | percent)
    | st.tuples(st.sampled_from(["crash", "reboot", "wait"]), st.none()),
    max_size=14,
)


@dataclass
class Story:
    device: object
    unit: Unit
    disk: tuple = (LimitState(), WriteBudget())
    request: float = 100
    share: float | None = None

    async def start(self):
        family, identity = await detect(self.unit)
        self.inverter = family(self.unit, identity, Context())
        state, budget = deepcopy(self.disk)

        async def save():
            self.disk = deepcopy((state, budget))
            return True

        self.keeper = LimitKeeper(self.inverter, state, LimitOptions(), budget, time.time, save)
        # The export limiter gives its share again when it starts.
        await self.keeper.set_share(self.watts(self.share))

    def watts(self, share):
        return None if share is None else share * self.device.max_power / 100

    async def play(self, event, value):
        if event == "request":
            self.request = value
            await self.keeper.set_request(self.watts(value), lambda: False)
        elif event == "share":
            self.share = value
            await self.keeper.set_share(self.watts(value))
        elif event == "crash":
            await self.start()
        elif event == "reboot":
            await asyncio.sleep(1300)  # Not so often that it looks like a rival.
            self.device.reboot()
        else:
            await asyncio.sleep(400)
        await self.poll()

    async def poll(self):
        await self.inverter.read({"ac_power", *self.keeper.watched, *self.keeper.keys})
        await self.keeper.maintain()


async def tell(model, cap, history):
    device = FAMILIES[model]()
    if cap < 100:
        device.set_cap(cap)
    with FastClock(MIDDAY):
        async with Line([device]) as line:
            at = LineSettings(Transport.RTU_OVER_TCP, "127.0.0.1", await line.serve_tcp(rtu=True))
            async with LinePool(None).use(at) as ours:
                story = Story(device, Unit(ours, device.unit_id))
                await story.start()
                asked = False
                for event, value in history:
                    await story.play(event, value)
                    wanted = min(cap, story.request, 100 if story.share is None else story.share)
                    asked |= wanted < cap
                    assert asked or not device.writes
                    assert device.limit <= story.watts(wanted) + 1e-6
                    assert story.keeper.in_force == pytest.approx(device.limit)
                    if story.keeper.status is not Hold.WAITING_FOR_BUDGET:
                        assert device.limit > story.watts(wanted) - 100

                await story.play("request", 100)
                await story.play("share", None)
                await asyncio.sleep(24 * 3600)
                await story.poll()
                assert device.limit == pytest.approx(story.watts(cap))
                assert story.disk[0] == LimitState()


@pytest.mark.parametrize("model", LIMITED)
@settings(max_examples=40)
@given(cap=st.sampled_from([70, 100]), history=events)
def test_lowest_limit_is_in_force_and_the_baseline_returns(model, cap, history):
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        runner.run(tell(model, cap, history))
