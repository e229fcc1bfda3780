"""Prints a TensorBoard file's records, and the scalars that TensorBoard would plot for a folder: FILE FOLDER."""

import json
import sys

from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from tensorboard.backend.event_processing.event_file_loader import LegacyEventFileLoader


def record_of(event):
    return {
        "time": event.wall_time,
        "step": event.step,
        "version": event.file_version,
        "session": event.session_log.status,
        "scalars": {value.tag: value.simple_value for value in event.summary.value},
    }


def main(file, folder):
    plots = EventAccumulator(folder).Reload()
    plotted = {tag: [[point.step, point.value] for point in plots.Scalars(tag)] for tag in plots.Tags()["scalars"]}
    records = [record_of(event) for event in LegacyEventFileLoader(file).Load()]
    print(json.dumps({"records": records, "plotted": plotted}))


main(*sys.argv[1:])
