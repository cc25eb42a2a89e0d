# Settings for learning from your own recordings. Edit them here or with `weaksep run -S KEY=VALUE`.
# The manual's docs/settings.md lists further keys, which keep their defaults while they are left out.

seed: 0 # decides the splits and the random choices of training

# The recordings and their labels. Relative paths start from this folder.
corpus:
  name: recordings
  audio: recordings
  labels: null # a label file or a folder of them; with null, they are looked for among the audio
  unlabelled_hours: 5 # the most that is used of the recordings that the labels do not mention

# What the model hears. `weaksep init` fits `audio` and `stft` to the recordings.
audio:
  rate_hz: 16000 # the working rate; the model hears up to half of it
  clip_seconds: 2.0 # the length of a training example

stft:
  window_samples: 512 # a longer window resolves pitch better, and a shorter one timing
  hop_samples: 256

# Training ends at whichever of the two limits comes first. Raise both to train for longer.
training:
  max_steps: 7200
  max_minutes: 18
  validate_every_steps: 3600
  batch_size: 10
  balanced: true # draw each class equally often
  prefer_few_tags: 1 # above 0, recordings with few classes are drawn more often
  optimizer: muon # or adam
  learning_rate: 0.008
  weight_decay: 0.2
  precision: auto # bfloat16 where the hardware has it

# The models to train. Add another entry to compare two methods in one report.
separators:
  sift:
    learns_from: frame_labels # event times where there are some, and tags elsewhere
    network: {name: spotter}
    objective: {name: sift}
    background: true # one more output, for the noise and the sounds that nobody labelled

# Scoring on the test recordings.
evaluate:
  examples: 3 # the report plays this many good recordings, and as many of the worst
  pairs: 100 # sums of two test clips, for the pair score
  bootstrap_resamples: 1000 # for the confidence intervals

# This method uses none of these stages' settings, but dvc.yaml needs the keys.
synthesize: {}
taggers: {}
anchors: {}
