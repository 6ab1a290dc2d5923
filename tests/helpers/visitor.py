"""One open page of the dashboard, played over HTTP with the requests that a browser makes."""

import itertools
import json
import re
import time
from dataclasses import dataclass
from typing import Any

import requests

PATIENCE_SECONDS = 180
_POLL_SECONDS = 0.08


class Visitor:
    """Any answer other than 200 or 204 raises `requests.HTTPError`."""

    def __init__(self, address: str, password: str = "") -> None:
        self.address = address.rstrip("/")
        self.session = requests.Session()
        self.session.trust_env = False
        self.session.auth = ("visitor", password) if password else None
        # As a browser does, ask again if the server has just closed an idle connection.
        retry = requests.adapters.Retry(total=1, allowed_methods=None)
        self.session.mount("http://", requests.adapters.HTTPAdapter(max_retries=retry))
        self.page = self.get("/").text
        config = re.search(r'id="_dash-config"[^>]*>(.*?)</script>', self.page, re.DOTALL)
        assert config is not None
        self._token = json.loads(config[1])["end_id"]
        self._callbacks = self.get("/_dash-dependencies").json()
        self._serials = itertools.count(1)

    def get(self, path: str) -> requests.Response:
        """Fetch a path below the dashboard's address."""
        response = self.session.get(self.address + path, timeout=PATIENCE_SECONDS)
        response.raise_for_status()
        return response

    def post(self, output: str, values: dict[str, Any], **query: str) -> dict[str, Any]:
        """Trigger the callback that writes `output`, "id.property". Other inputs are None."""

        def wire(id: str, property: str, **_: Any) -> dict[str, Any]:
            return {"id": id, "property": property, "value": values.get(f"{id}.{property}")}

        callback = next(
            each
            for each in self._callbacks
            if output in each["output"].strip(".").split("...") and not each["clientside_function"]
        )
        outputs = [wire(*name.split(".", 1)) for name in callback["output"].strip(".").split("...")]
        body = {
            "output": callback["output"],
            "outputs": outputs if callback["output"].startswith("..") else outputs[0],
            "inputs": [wire(**each) for each in callback["inputs"]],
            "state": [wire(**each) for each in callback["state"]],
            "changedPropIds": list(values),
        }
        response = self.session.post(
            f"{self.address}/_dash-update-component",
            json=body,
            params={"endId": self._token, **query},
            timeout=PATIENCE_SECONDS,
        )
        response.raise_for_status()
        return response.json() if response.content else {}

    def call(self, output: str, values: dict[str, Any]) -> Any:
        """Return the new value of `output`, or None if it is left as it was."""
        id, property = output.split(".")
        return self.post(output, values).get("response", {}).get(id, {}).get(property)

    def order(self, panel: str, request: dict[str, Any] | None) -> "Order":
        """Start a job in place of the panel's last; None is the Cancel button."""
        values = {f"{panel}-order.data": {"request": request, "serial": next(self._serials)}}
        answer = self.post(f"{panel}-outcome.data", values)
        return Order(self, panel, values, {name: answer[name] for name in ("cacheKey", "job")})


@dataclass
class Order:
    """A job that a visitor started."""

    visitor: Visitor
    panel: str
    values: dict[str, Any]
    handles: dict[str, str]

    def poll(self) -> dict[str, Any]:
        """Return the job's status or its outcome. It is empty if the server gives none."""
        answer = self.visitor.post(f"{self.panel}-outcome.data", self.values, **self.handles)
        outcome = answer.get("response", {}).get(f"{self.panel}-outcome", {}).get("data")
        return outcome or answer.get("progress", {}).get(f"{self.panel}-status.data", {})

    def outcome(self) -> dict[str, Any]:
        """Wait for the job to end. One that is stuck raises TimeoutError."""
        deadline = time.monotonic() + PATIENCE_SECONDS
        while (status := self.poll()).get("state") not in ("done", "failed", "cancelled"):
            if time.monotonic() > deadline:
                raise TimeoutError(f"the job is stuck at {status}")
            time.sleep(_POLL_SECONDS + status.get("pause", 0))
        return status
