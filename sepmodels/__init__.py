"""Tensors only: front ends, networks, objectives, metrics, inference and the model file.

Shapes everywhere use these axes: batch, class, channel, sample (of a waveform),
freq and frame (of a spectrogram), and feature (inside a network).
"""
