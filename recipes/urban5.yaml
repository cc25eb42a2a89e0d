# The five UrbanSound8K classes of Pishdadian 2020, from folds 1-3 only, at a size for two cores.
corpus:
  name: urbansound8k
  folds: {train: [1, 2, 3], test: [10]}

synthesize:
  scenes: {train: 6000, validation: 400, test: 300}

training:
  max_steps: 3000
  max_minutes: 15
  validate_every_steps: 500

taggers:
  frame:
    learns_from: frame_labels
    network: {name: crnn}
    magnitude_exponent: 0.5
    eq_db: 6.0
  published:
    learns_from: frame_labels
    network: {name: crnn}
    training: {max_steps: 1500}

separators:
  strong:
    learns_from: stems
    network: {name: compact}
    objective: {name: strong, si_sdr_weight: 2.0}
  remix_frame:
    learns_from: frame_labels
    network: {name: compact}
    objective: {name: remix}
  remix_clip:
    learns_from: clip_labels
    network: {name: compact}
    objective: {name: remix}
  critic_frame:
    learns_from: taggers/frame
    network: {name: compact}
    objective: {name: critic, mixture_loss: log, alpha: 12.5, evenness: 0.1}
    training: {max_steps: 1000, validate_every_steps: 250}
  critic_published: # the paper's loss, masks and classifier input, on the small networks
    learns_from: taggers/published
    network: {name: compact, masks: sigmoid}
    objective: {name: critic}
    calibrate: false
    training: {max_steps: 600, validate_every_steps: 200}
