# FUSS-style scenes of ESC-10 at a size for two cores: PIT, and adversarial PIT at equal steps.
# Give rooms with -S 'synthesize.impulse_responses=[FOLDER]'. See docs/methods.md on the replacement loss.
audio: {clip_seconds: 3.0}

corpus:
  name: esc10

synthesize:
  style: fuss
  scenes: {train: 2000, validation: 200, test: 300}

training:
  max_steps: 600
  max_minutes: 15
  validate_every_steps: 300

separators:
  pit:
    learns_from: stems
    network: {name: compact}
    objective: {name: pit}
  pit_longer:
    learns_from: stems
    network: {name: compact}
    objective: {name: pit}
    training: {max_steps: 1800}
  adversarial_i0:
    learns_from: stems
    network: {name: compact}
    objective:
      name: adversarial_pit
      discriminator_rate: 0.2
      discriminators: [{kind: context, domain: stft, replacements: 0, width: 0.25}]
  adversarial_i3:
    learns_from: stems
    network: {name: compact}
    objective:
      name: adversarial_pit
      discriminator_rate: 0.2
      discriminators: [{kind: context, domain: stft, replacements: 3, width: 0.25}]
  adversarial_best: # the discriminators and λ of the best row of the paper's Table 3
    learns_from: stems
    network: {name: compact}
    objective:
      name: adversarial_pit
      pit_weight: matched
      discriminator_rate: 0.2
      discriminators:
        - {kind: context, domain: waveform, replacements: 3, width: 0.25}
        - {kind: context, domain: stft, replacements: 3, width: 0.25}
        - {kind: instance, domain: waveform, width: 0.25}
        - {kind: instance, domain: stft, width: 0.25}
    training: {max_minutes: 40}
