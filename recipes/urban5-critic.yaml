# The critic of Pishdadian 2020 on the data of `urban5`: softened, and as published but on the small networks.
corpus:
  name: urbansound8k
  folds: {train: [1, 2, 3], test: [10]}

synthesize:
  scenes: {train: 3000, validation: 300, test: 100}

training:
  max_steps: 1000
  max_minutes: 10

taggers:
  frame:
    learns_from: frame_labels
    network: {name: crnn}
    magnitude_exponent: 0.5
    eq_db: 6.0
    training: {max_steps: 1500}
  published:
    learns_from: frame_labels
    network: {name: crnn}
    training: {optimizer: adam, learning_rate: 0.003, weight_decay: 0.0}

separators:
  critic_frame:
    learns_from: taggers/frame
    network: {name: compact}
    objective: {name: critic, mixture_loss: log, alpha: 12.5, evenness: 0.1}
    training: {max_steps: 500}
  critic_published: # the paper's loss, optimiser, masks and classifier input
    learns_from: taggers/published
    network: {name: compact, masks: sigmoid, bands: 257}
    objective: {name: critic}
    calibrate: false
    training: {max_steps: 400, optimizer: adam, learning_rate: 0.003, weight_decay: 0.0}
