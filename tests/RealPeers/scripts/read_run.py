"""Reads a run as a notebook would: read_run.py PARQUET JSON_LINES RUN. It prints what it finds."""

import json
import sys
from pathlib import Path

import pandas
from wandb.proto.wandb_internal_pb2 import Record

parquet, lines, run = sys.argv[1:]
table, plain = pandas.read_parquet(parquet), pandas.read_json(lines, lines=True, precise_float=True)
trained = table[~table.is_evaluation]
assert sorted(table.columns) == sorted(plain.columns)
for column in ("step", "slot", "sample", "reward", "advantage", "ended", "id", "question", "figures"):
    assert list(trained[column]) == list(plain[column]), column
for segments, others in zip(trained.segments, plain.segments, strict=True):
    assert [(one["text"], list(one["ids"])) for one in segments] == [(one["text"], one["ids"]) for one in others]
turns = pandas.json_normalize(trained.segments.explode().tolist()).query("kind == 'generated'")
assert (turns.ids.map(len) == turns.logprobs.map(len)).all()
right = trained[(trained.exact_match == 1) & (trained.step == 1) & (trained.stratum == 1)]


def is_in_evidence(episode):
    shown = [segment["text"] for segment in episode.segments if segment["kind"] == "information"]
    return any(episode.prediction in text for text in shown)


def records_of(path):
    """LevelDB's log: blocks of 32 KiB, in which each piece of a record has a header of seven bytes."""
    data, at, record = path.read_bytes(), 7, b""
    while at + 7 <= len(data):
        if -at % 32768 in range(1, 7):
            at += -at % 32768
            continue
        length, kind = int.from_bytes(data[at + 4 : at + 6], "little"), data[at + 6]
        record, at = record + data[at + 7 : at + 7 + length], at + 7 + length
        if kind in (1, 4):
            yield Record.FromString(record)
            record = b""


def values_of(items):
    return {item.key or item.nested_key[0]: json.loads(item.value_json) for item in items}


records = [record for path in Path(run).glob("wandb/offline-run-*/*.wandb") for record in records_of(path)]
found = {
    "evaluated": table[table.is_evaluation].groupby("step").size().to_dict(),
    "rewards": trained.groupby("step").reward.mean().tolist(),
    "length": trained.figures.map(lambda figures: figures["length"]).min(),
    "right_in_evidence": right.apply(is_in_evidence, axis=1).mean(),
    "settings": next(values_of(record.run.config.update) for record in records if record.HasField("run")),
    "history": [values_of(record.history.item) for record in records if record.HasField("history")],
}
print(json.dumps(found))
