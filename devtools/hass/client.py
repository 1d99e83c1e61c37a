"""Home Assistant's REST and WebSocket APIs, as its web page uses them."""

import asyncio
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from typing import Any

import aiohttp

type Json = dict[str, Any]

POLL_SECONDS = 0.2


class HassError(Exception):
    """Home Assistant refused something, or did not get to the expected state."""


class Client:
    """An administrator's session."""

    def __init__(self, session: aiohttp.ClientSession, url: str, token: str) -> None:
        self._session = session
        self._url = url
        self._token = token

    async def rest(self, method: str, path: str, body: Json | None = None) -> Any:
        """Make a request under /api/ and return its JSON reply."""
        headers = {"Authorization": f"Bearer {self._token}"}
        url = f"{self._url}/api/{path}"
        async with self._session.request(method, url, json=body, headers=headers) as response:
            if not response.ok:
                raise HassError(f"{method} {path}: {response.status} {await response.text()}")
            return await response.json()

    async def command(self, kind: str, /, **fields: Any) -> Any:
        """Send one WebSocket command and return its result."""
        async with self._send(kind, fields) as (result, _):
            return result

    @asynccontextmanager
    async def subscribe(self, kind: str, /, **fields: Any) -> AsyncIterator[AsyncIterator[Json]]:
        """Send a subscribing WebSocket command and yield the stream of its events."""
        async with self._send(kind, fields) as (_, websocket):
            yield (message.json()["event"] async for message in websocket)

    @asynccontextmanager
    async def _send(
        self, kind: str, fields: Json
    ) -> AsyncIterator[tuple[Any, aiohttp.ClientWebSocketResponse]]:
        # A connection per command is cheap on loopback, and none goes stale over a restart.
        url = f"{self._url}/api/websocket"
        async with self._session.ws_connect(url, max_msg_size=0) as websocket:
            await websocket.receive_json()
            await websocket.send_json({"type": "auth", "access_token": self._token})
            await websocket.receive_json()
            await websocket.send_json({"id": 1, "type": kind, **fields})
            reply = await websocket.receive_json()
            if not reply["success"]:
                raise HassError(f"{kind}: {reply['error']}")
            yield reply["result"], websocket

    async def call(self, action: str, /, **data: Any) -> None:
        """Perform an action such as `number.set_value`, and wait for it."""
        domain, service = action.split(".")
        await self.command("call_service", domain=domain, service=service, service_data=data)

    async def state(self, entity_id: str) -> str:
        """Return an entity's state."""
        return str((await self.rest("GET", f"states/{entity_id}"))["state"])

    async def wait_for_state(
        self, entity_id: str, accept: Callable[[str], bool], timeout: float = 60
    ) -> str:
        """Return the entity's first known state that `accept` is true of."""
        deadline = asyncio.get_running_loop().time() + timeout
        while True:
            state = await self.state(entity_id)
            if state not in ("unknown", "unavailable") and accept(state):
                return state
            if asyncio.get_running_loop().time() > deadline:
                raise HassError(f"{entity_id} is still {state} after {timeout} s")
            await asyncio.sleep(POLL_SECONDS)

    async def add_entry(self, domain: str, *answers: Json) -> str:
        """Answer the steps of a config flow in turn, and return the id of the new entry."""
        step = await self._run_flow("config/config_entries/flow", domain, answers)
        return str(step["result"]["entry_id"])

    async def set_options(self, entry_id: str, *answers: Json) -> None:
        """Answer the steps of an entry's options flow in turn."""
        await self._run_flow("config/config_entries/options/flow", entry_id, answers)

    async def _run_flow(self, flows: str, handler: str, answers: Sequence[Json]) -> Json:
        step: Json = await self.rest("POST", flows, {"handler": handler})
        flow = f"{flows}/{step['flow_id']}"
        for answer in answers:
            if step["type"] not in ("menu", "form") or step.get("errors"):
                break
            # As on the web page, a collapsed section is submitted untouched.
            fields = step["data_schema"]
            sections: Json = {f["name"]: {} for f in fields if f.get("type") == "expandable"}
            step = await self.rest("POST", flow, sections | answer)
            while step["type"] in ("progress", "progress_done"):
                await asyncio.sleep(POLL_SECONDS)
                step = await self.rest("GET", flow)
        if step["type"] != "create_entry":
            why = step.get("errors") or step.get("reason") or "it wants more answers"
            raise HassError(f"The flow stopped at {step.get('step_id', 'its end')}: {why}")
        return step

    async def entities(self, entry_id: str) -> dict[str, str]:
        """Return the ids of a config entry's enabled entities by their unique ids."""
        return {
            entity["unique_id"]: entity["entity_id"]
            for entity in await self.command("config/entity_registry/list")
            if entity["config_entry_id"] == entry_id and not entity["disabled_by"]
        }
