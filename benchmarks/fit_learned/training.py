"""The network of `learned` in PyTorch, and its training."""

import numpy as np
import torch
from torch import nn
from torch.nn.functional import binary_cross_entropy_with_logits

from apnealab.firmware_model.detectors.learned.network import (
    DILATIONS,
    OUTPUTS,
    REACH_S,
    standardized,
)

CHANNELS = 32
BATCH, CROP_S = 16, 450
LEARNING_RATE, WEIGHT_DECAY = 6e-3, 0.05


class Model(nn.Module):
    """Computes what `network.Network` does, for a batch of padded crops."""

    def __init__(self, inputs):
        super().__init__()
        self.input = nn.Conv1d(inputs, CHANNELS, 1)
        self.layers = nn.ModuleList(
            nn.Conv1d(CHANNELS, CHANNELS, 3, dilation=dilation) for dilation in DILATIONS
        )
        self.output = nn.Conv1d(CHANNELS, len(OUTPUTS), 1)

    def forward(self, rows):
        hidden = self.input(rows.transpose(1, 2))
        for layer, dilation in zip(self.layers, DILATIONS, strict=True):
            hidden = hidden[..., dilation:-dilation] + layer(hidden).relu()
        return self.output(hidden).transpose(1, 2)

    def weights(self):
        """Return the arrays that the detector loads. A kernel is by tap, input and output."""

        def kernel(layer):
            return np.ascontiguousarray(layer.weight.detach().numpy().T)

        return {
            "input": kernel(self.input),
            "input_bias": self.input.bias.detach().numpy(),
            "layers": np.array([kernel(layer) for layer in self.layers]),
            "biases": np.array([layer.bias.detach().numpy() for layer in self.layers]),
            "output": kernel(self.output),
            "output_bias": self.output.bias.detach().numpy(),
        }


def train(examples, random, *, steps):
    """Return the weights after this many steps of AdamW on random crops of the examples."""
    torch.set_num_threads(1)
    torch.manual_seed(int(random.integers(2**31)))
    some = np.vstack([one.features[::50] for one in examples]).astype(np.float32)
    scaling = {"mean": some.mean(axis=0), "spread": some.std(axis=0)}
    labels = [one.labels() for one in examples]
    model = Model(some.shape[1] + 1)
    optimizer = torch.optim.AdamW(model.parameters(), weight_decay=WEIGHT_DECAY)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, LEARNING_RATE, steps, pct_start=0.1)
    for _ in range(steps):
        crops = [
            _crop(examples[index].features, labels[index], scaling, random)
            for index in random.integers(len(examples), size=BATCH)
        ]
        rows, wanted = (torch.from_numpy(np.array(one)) for one in zip(*crops, strict=True))
        loss = binary_cross_entropy_with_logits(model(rows), wanted)
        optimizer.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        optimizer.step()
        schedule.step()
    return scaling | model.weights()


def _crop(features, labels, scaling, random):
    """Return a stretch and its labels. Some are padded, as at the night's ends and at gaps."""
    last = len(features) - CROP_S
    start = np.clip(random.integers(-CROP_S // 2, last + 1), 0, last)
    first = max(start - REACH_S, 0)
    stop = min(start + CROP_S + REACH_S * (random.random() > 0.1), len(features))
    padding = (first - start + REACH_S, start + CROP_S + REACH_S - stop), (0, 0)
    rows = np.pad(standardized(scaling, features[first:stop]), padding)
    return rows, labels[start : start + CROP_S].astype(np.float32)
