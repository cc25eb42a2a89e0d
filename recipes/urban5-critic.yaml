# The critic of Pishdadian 2020 on the data of `urban5`, with small networks: by the published loss, and softened.
# Each separator and its tagger take about half an hour on one core. docs/methods.md says why the masks survive here.
corpus:
  name: urbansound8k
  folds: {train: [1, 2, 3], test: [10]}

synthesize:
  scenes: {train: 12000, validation: 400, test: 300}

training:
  max_steps: 4000
  max_minutes: 30
  prefer_few_tags: 2
  validate_every_steps: 4000 # the last weights are kept: confident masks raise the loss, and calibration tempers them

taggers:
  frame:
    learns_from: frame_labels
    network: {name: crnn, mel_bands: 40}
    training: {max_steps: 4000, max_minutes: 10, prefer_few_tags: 1}
  clip:
    learns_from: clip_labels
    network: {name: crnn, mel_bands: 40}
    class_weights: false
    training: {max_steps: 4000, max_minutes: 10, prefer_few_tags: 1}

separators:
  critic_published: # Eq. 11
    learns_from: taggers/frame
    network: {name: compact, masks: sigmoid}
    objective: {name: critic, alpha: 50.0, augment: {}}
  critic_published_clip: # Eq. 15
    learns_from: taggers/clip
    network: {name: compact, masks: sigmoid}
    objective: {name: critic, alpha: 20.0, class_weights: false, augment: {}}
  critic_frame:
    learns_from: taggers/frame
    network: {name: compact}
    objective: {name: critic, mixture_loss: log, alpha: 12.5, evenness: 0.1, augment: {}}
  critic_clip:
    learns_from: taggers/clip
    network: {name: compact}
    objective: {name: critic, mixture_loss: log, alpha: 8.0, evenness: 0.1, class_weights: false, augment: {}}
