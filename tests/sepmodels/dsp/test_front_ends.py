import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from sepmodels.dsp.mel import MelMagnitudes
from sepmodels.dsp.stft import HannStft, Stft, StftOptions
from sepmodels.separators.class_wise.networks.attention_unet import AttentionUnetOptions
from sepmodels.separators.class_wise.networks.blstm import BlstmOptions
from sepmodels.separators.class_wise.networks.compact import CompactOptions
from sepmodels.separators.class_wise.networks.drnn import DrnnOptions
from sepmodels.separators.class_wise.networks.nmf import NmfOptions


@given(st.integers(1, 3000), st.sampled_from([(512, 256), (512, 128), (256, 64), (400, 160)]))
def test_stft_round_trip(samples, sizes):
    stft = Stft(StftOptions(window_samples=sizes[0], hop_samples=sizes[1]))
    audio = torch.randn(2, samples, generator=torch.Generator().manual_seed(samples))
    spectrogram = stft(audio)
    assert spectrogram.shape == (2, stft.options.freqs, stft.options.frames(samples))
    torch.testing.assert_close(stft.inverse(spectrogram, samples), audio, atol=1e-5, rtol=0)


def test_a_single_mel_band_peaks_halfway_up_the_mel_scale():
    # 8 kHz is 2840 mel, and 1420 mel is 1768 Hz.
    assert MelMagnitudes(1, 8001, 16000).filters.argmax() == 1768


@pytest.mark.parametrize(
    "options",
    [
        CompactOptions(),
        BlstmOptions(units=4, input_batch_norm=True),
        AttentionUnetOptions(widths=(8, 16)),
        DrnnOptions(units=4, features="log_mel", deltas=True, context_frames=3),
        NmfOptions(iterations=2),
    ],
)
@pytest.mark.parametrize(("freqs", "frames"), [(257, 251), (201, 3), (33, 8)])
def test_networks_give_a_logit_per_class_and_bin(options, freqs, frames):
    assert options.build(freqs, 3, 16000)(torch.rand(2, freqs, frames)).shape == (2, 3, freqs, frames)


def test_the_hann_stft_round_trip():
    stft, audio = HannStft(2048, 320), torch.randn(2, 5001)
    torch.testing.assert_close(stft.inverse(stft(audio), 5001), audio, atol=1e-5, rtol=0)
