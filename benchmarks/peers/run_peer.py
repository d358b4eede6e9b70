"""Runs one peer tracker over stored detections. It runs in the peers' own environment.

Usage: run_peer.py NAME DETECTIONS.npz TRACKS.npz
Both files hold an array for each case. Detections are rows of frame, class, x1, y1, x2, y2, score;
tracks have an id in place of the score.
"""

import logging
import sys
import time
from functools import partial

import numpy as np


def roboflow(class_name, rate):
    import supervision
    import trackers

    tracker = getattr(trackers, class_name)(frame_rate=rate)

    def update(found):
        classes = np.zeros(len(found), dtype=int)
        tracks = tracker.update(
            supervision.Detections(found[:, :4], confidence=found[:, 4], class_id=classes)
        )
        if not len(tracks):
            return []
        return np.column_stack([tracks.xyxy, tracks.tracker_id])[tracks.tracker_id >= 0]

    return update


def boxmot(class_name, rate, takes_rate=True, **options):
    import boxmot

    if takes_rate:
        options["frame_rate"] = round(rate)
    tracker = getattr(boxmot, class_name)(**options)
    return lambda found: tracker.update(np.column_stack([found, np.zeros(len(found))]))[:, :5]


def deep_sort_realtime(rate):
    from deep_sort_realtime.deepsort_tracker import DeepSort

    tracker, noise = DeepSort(embedder=None), np.random.default_rng(0)

    def update(found):
        boxes = [([x1, y1, x2 - x1, y2 - y1], score, 0) for x1, y1, x2, y2, score in found]
        # With no images no box looks like another, which leaves the matching to overlap.
        tracks = tracker.update_tracks(boxes, embeds=list(noise.normal(size=(len(boxes), 64))))
        seen = [track for track in tracks if track.is_confirmed() and not track.time_since_update]
        return [[*track.to_ltrb(orig=True), int(track.track_id)] for track in seen]

    return update


PEERS = {
    "trackers ByteTrack": partial(roboflow, "ByteTrackTracker"),
    "trackers SORT": partial(roboflow, "SORTTracker"),
    "trackers OC-SORT": partial(roboflow, "OCSORTTracker"),
    "boxmot BoT-SORT": partial(boxmot, "BotSort", use_cmc=False, use_embeddings=False),
    "boxmot ByteTrack": partial(boxmot, "ByteTrack"),
    "boxmot OC-SORT": partial(boxmot, "OcSort", takes_rate=False),
    "deep-sort-realtime": deep_sort_realtime,
}


def track(make_peer, detections, length, rate):
    """A tracker a class. Returns the tracks, and the seconds spent in the trackers."""
    rows, seconds = [np.empty((0, 7))], 0.0
    for label in np.unique(detections[:, 1]):
        update = make_peer(rate)
        of_class = detections[detections[:, 1] == label]
        for frame in range(length):
            found = of_class[of_class[:, 0] == frame, 2:]
            start = time.perf_counter()
            tracks = update(found)
            seconds += time.perf_counter() - start
            tracks = np.reshape(tracks, (-1, 5))
            rows.append(np.column_stack([np.tile([frame, label], (len(tracks), 1)), tracks]))
    return np.concatenate(rows), seconds


def main(name, detections_path, tracks_path):
    logging.disable(logging.INFO)  # boxmot announces each tracker that it makes
    cases = np.load(detections_path)
    results = [
        track(PEERS[name], cases[f"arr_{index}"], int(length), float(rate))
        for index, (length, rate) in enumerate(zip(cases["lengths"], cases["rates"], strict=True))
    ]
    tracks, seconds = zip(*results, strict=True)
    np.savez(tracks_path, *tracks, seconds=seconds)


if __name__ == "__main__":
    main(*sys.argv[1:])
