"""A worker's job for Weights & Biases: each call sends the lines of the metrics files that it lacks."""

from __future__ import annotations

import importlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any


def lines_of(path: Path) -> list[dict[str, Any]]:
    """The last line may be half written."""
    return [json.loads(line) for line in path.read_text("utf-8").split("\n")[:-1]] if path.exists() else []


def typed(setting: str) -> object:
    try:
        return json.loads(setting)
    except ValueError:
        return setting


class Log:
    def __init__(self, wandb: Any, order: dict[str, Any]) -> None:
        self.wandb = wandb
        self.order = order
        self.run: Any = None
        self.branch = 0
        self.next_step = 0

    def send(self, request: dict[str, Any]) -> object:
        if self.run is None or self.branch != request["branch"]:
            self.open(request["branch"])
        folder = Path(self.order["folder"])
        before_training = [line for line in lines_of(folder / "evaluations.jsonl") if line["step"] == 0]
        for line in before_training + lines_of(folder / "metrics.jsonl"):
            step = line.pop("step")
            if step >= self.next_step:
                figures = {name: value for name, value in line.items() if value is not None}
                self.run.log({**figures, "training/global_step": step}, step=step, commit=True)
                self.next_step = step + 1
        if request["is_last"]:
            self.run.finish()
        return {}

    def open(self, branch: int) -> None:
        """W&B cannot take a step back, so each rollback begins another run there."""
        if self.run is not None:
            self.run.finish()
            self.run = None
        suffix = f"-{branch}" if branch else ""
        self.run = self.wandb.init(
            project=self.order["project"],
            id=self.order["id"] + suffix,
            name=self.order["name"] + suffix,
            dir=self.order["folder"],
            config={key: typed(value) for key, value in self.order["settings"].items()},
            resume="allow",
            allow_val_change=True,
        )
        self.branch, self.next_step = branch, self.run.step


def start(order: dict[str, Any]) -> tuple[Callable[[dict[str, Any]], object], dict[str, object]]:
    try:
        return Log(importlib.import_module("wandb"), order).send, {}
    except ImportError as error:
        raise ImportError(f"{error}. Install it, or name a Python that has it with --set wandb.python=PATH") from None
