"""The RNN classifier of Pishdadian 2020, Section II-F, on mel or linear-frequency magnitudes."""

from typing import ClassVar, Literal

from pydantic import Field
from torch import Tensor, nn

from sepmodels.base.options import Options
from sepmodels.dsp.mel import MelMagnitudes


class RnnOptions(Options):
    frame_pooling: ClassVar[int] = 1

    name: Literal["rnn"] = "rnn"
    """The RNN classifier of Pishdadian 2020: bidirectional LSTMs over mel bands."""
    mel_bands: int | None = Field(40, ge=1)
    """The bands of its input. With `null`, it hears every bin (Table IX)."""
    layers: int = Field(2, ge=1)
    """LSTM layers."""
    units: int = Field(100, ge=1)
    """Units in each direction of a layer."""

    def build(self, freqs: int, classes: int, rate_hz: int) -> nn.Module:
        return Rnn(self, freqs, classes, rate_hz)


class Rnn(nn.Module):
    filters: Tensor | None

    def __init__(self, options: RnnOptions, freqs: int, classes: int, rate_hz: int) -> None:
        super().__init__()
        # Unit area keeps wide bands from saturating the gates. The filters are stored, as in every earlier file.
        self.register_buffer(
            "filters", MelMagnitudes(bands, freqs, rate_hz).filters if (bands := options.mel_bands) else None
        )
        self.recurrent = nn.LSTM(bands or freqs, options.units, options.layers, batch_first=True, bidirectional=True)
        self.head = nn.Linear(2 * options.units, classes)

    def forward(self, magnitudes: Tensor) -> Tensor:
        bands = magnitudes if self.filters is None else self.filters @ magnitudes
        hidden, _ = self.recurrent(bands.transpose(1, 2))
        logits: Tensor = self.head(hidden)
        return logits.transpose(1, 2)
