"""CPU time for Whisper's encoder to describe a window as it is, and padded to the 30 s that it was trained on."""

import time

import torch

from sepmodels.taggers.detectors.pretrained import pretrained_detector
from sepmodels.taggers.hub.options import HubEncoderOptions

RATE_HZ = 16_000


@torch.no_grad()
def milliseconds_per_window(window_seconds: float, windows: int) -> float:
    options = HubEncoderOptions(name="hub_encoder", model="openai/whisper-tiny", window_seconds=window_seconds)
    detector, _ = pretrained_detector(options, RATE_HZ, ["sound"], (), RATE_HZ)
    seconds = torch.randn(windows, RATE_HZ)
    detector(seconds[:1])
    start = time.process_time()
    detector(seconds)
    return 1000 * (time.process_time() - start) / windows


if __name__ == "__main__":
    torch.set_num_threads(1)
    print(f"1 s as it is: {milliseconds_per_window(1, 64):.0f} ms")
    print(f"1 s padded to 30 s: {milliseconds_per_window(30, 3):.0f} ms")
