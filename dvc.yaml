# The graph. `dvc repro` and `weaksep run` both read it from here.
# The code under `deps` is listed by hand. tests/stages/graph/test_code.py names any import that a list lacks.
stages:
  ingest:
    cmd: weaksep stage ingest
    deps:
      - stages/ingest
      - stages/data
      - stages/graph/runner.py
      - stages/runtime
      - stages/settings/params.py
      - stages/settings/schema.py
      - sepio/audio
      - sepio/labels
      - sepio/spreadsheets.py
      - sepmodels/base
      - sepmodels/files/shipped.py
    params: [seed, audio, corpus]
    outs:
      - outputs/corpus

  synthesize:
    cmd: weaksep stage synthesize
    deps:
      - outputs/corpus
      - stages/synthesize
      - stages/data
      - stages/graph/runner.py
      - stages/runtime
      - stages/settings/schema.py
      - stages/settings/synthesis.py
      - sepio/audio
      - sepio/labels/records.py
      - sepmodels/base
    params: [seed, synthesize]
    outs:
      - outputs/audio
      - outputs/clip_labels
      - outputs/frame_labels
      - outputs/stems
      - outputs/scenes

  analyse:
    cmd: weaksep stage analyse
    deps:
      - outputs/audio
      - stages/analyse
      - stages/data/dataset
      - stages/data/locations.py
      - stages/data/shard_files
      - stages/graph/runner.py
      - stages/runtime
      - stages/settings/schema.py
      - sepio/audio
      - sepio/labels/records.py
      - sepmodels/base
      - sepmodels/dsp
      - sepmodels/inference/offset.py
    params: [stft]
    outs:
      - outputs/analysis

  pretrain:
    foreach: ${taggers}
    do:
      cmd: weaksep stage pretrain ${key}
      deps:
        - outputs/audio
        - outputs/${item.learns_from}
        - stages/pretrain
        - stages/data/dataset
        - stages/data/locations.py
        - stages/data/shard_files
        - stages/fitting
        - stages/graph/runner.py
        - stages/runtime
        - stages/settings/entries
        - stages/settings/idle.py
        - stages/settings/schema.py
        - stages/settings/training.py
        - stages/settings/weights.py
        - stages/tracking/dvc_files.py
        - sepio/audio
        - sepio/labels/records.py
        - sepio/spreadsheets.py
        - sepmodels/base
        - sepmodels/dsp
        - sepmodels/files/model_file.py
        - sepmodels/files/shipped.py
        - sepmodels/files/starting.py
        - sepmodels/metrics
        - sepmodels/objectives/classifying.py
        - sepmodels/objectives/detecting.py
        - sepmodels/objectives/parts
        - sepmodels/separators
        - sepmodels/taggers
      params: [seed, stft, training, 'taggers.${key}']
      outs:
        - outputs/taggers/${key}
      metrics:
        - outputs/metrics/pretrain-${key}.json

  mine:
    foreach: ${anchors}
    do:
      cmd: weaksep stage mine ${key}
      deps:
        - outputs/audio
        - outputs/clip_labels
        - outputs/frame_labels # only to report how often anchors hit
        - outputs/taggers/${item.tagger}
        - stages/mine
        - stages/data/dataset
        - stages/data/locations.py
        - stages/data/shard_files
        - stages/graph/runner.py
        - stages/runtime
        - stages/settings/entries
        - stages/settings/idle.py
        - stages/settings/schema.py
        - stages/settings/training.py
        - stages/settings/weights.py
        - stages/tracking/dvc_files.py
        - sepio/audio
        - sepio/labels/records.py
        - sepio/spreadsheets.py
        - sepmodels/base
        - sepmodels/dsp
        - sepmodels/files/model_file.py
        - sepmodels/files/shipped.py
        - sepmodels/files/starting.py
        - sepmodels/objectives/classifying.py
        - sepmodels/objectives/detecting.py
        - sepmodels/objectives/parts
        - sepmodels/separators
        - sepmodels/taggers
      params: [seed, 'anchors.${key}']
      outs:
        - outputs/anchors/${key}
      metrics:
        - outputs/metrics/mine-${key}.json

  train:
    foreach: ${separators}
    do:
      cmd: weaksep stage train ${key}
      deps:
        - outputs/analysis
        - outputs/audio
        - outputs/${item.learns_from}
        - stages/train
        - stages/analyse
        - stages/data/dataset
        - stages/data/locations.py
        - stages/data/shard_files
        - stages/fitting
        - stages/graph/runner.py
        - stages/held_out
        - stages/mine
        - stages/runtime
        - stages/settings/entries
        - stages/settings/idle.py
        - stages/settings/schema.py
        - stages/settings/training.py
        - stages/settings/weights.py
        - stages/tracking/dvc_files.py
        - sepio/audio
        - sepio/labels/records.py
        - sepio/spreadsheets.py
        - sepmodels/base
        - sepmodels/dsp
        - sepmodels/files/model_file.py
        - sepmodels/files/shipped.py
        - sepmodels/files/starting.py
        - sepmodels/inference
        - sepmodels/metrics
        - sepmodels/objectives
        - sepmodels/separators
        - sepmodels/taggers
      params: [seed, stft, training, 'separators.${key}']
      outs:
        - outputs/models/${key}.safetensors
      plots:
        - outputs/plots/train-${key}.csv: {x: step, y: loss}

  evaluate:
    foreach: ${separators}
    do:
      cmd: weaksep stage evaluate ${key}
      deps:
        - outputs/models/${key}.safetensors
        - outputs/audio
        - outputs/analysis
        - outputs/stems
        - outputs/corpus
        - outputs/${item.learns_from}
        - stages/evaluate
        - stages/analyse
        - stages/data
        - stages/graph/runner.py
        - stages/held_out
        - stages/runtime
        - stages/settings
        - stages/synthesize
        - stages/tracking/dvc_files.py
        - sepio/audio
        - sepio/filenames.py
        - sepio/labels/records.py
        - sepio/spreadsheets.py
        - sepmodels/base
        - sepmodels/dsp
        - sepmodels/files/model_file.py
        - sepmodels/files/shipped.py
        - sepmodels/inference
        - sepmodels/metrics
        - sepmodels/separators
        - sepmodels/taggers
      params: [seed, evaluate]
      outs:
        - outputs/evaluation/${key}
      plots:
        - outputs/plots/evaluate-${key}.csv: {template: scatter, x: input_si_sdr, y: si_sdri}
      metrics:
        - outputs/metrics/evaluate-${key}.json

  report:
    cmd: weaksep stage report
    deps:
      - outputs/evaluation
      - outputs/metrics
      - stages/report
      - stages/data/dataset
      - stages/data/locations.py
      - stages/data/shard_files
      - stages/graph/runner.py
      - stages/runtime
      - stages/settings/entries
      - stages/settings/idle.py
      - stages/settings/schema.py
      - stages/settings/training.py
      - stages/settings/weights.py
      - stages/tracking/dvc_files.py
      - sepio/audio
      - sepio/labels/records.py
      - sepio/spreadsheets.py
      - sepmodels/base
      - sepmodels/dsp
      - sepmodels/files/model_file.py
      - sepmodels/files/shipped.py
      - sepmodels/files/starting.py
      - sepmodels/metrics
      - sepmodels/objectives
      - sepmodels/separators
      - sepmodels/taggers
    params: [separators, taggers]
    outs:
      - outputs/report.html
