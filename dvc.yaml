# The graph. `dvc repro` and `weaksep run` both read it from here.
# `make graph` writes the lists of code under `deps`, from what each stage imports.
stages:
  ingest:
    cmd: weaksep stage ingest
    deps:
      - stages/data/audio/__init__.py
      - stages/data/audio/amr.py
      - stages/data/audio/bare_frames.py
      - stages/data/audio/ffmpeg.py
      - stages/data/audio/finding.py
      - stages/data/audio/flac.py
      - stages/data/audio/libsndfile.py
      - stages/data/audio/mono.py
      - stages/data/audio/ogg.py
      - stages/data/audio/packets.py
      - stages/data/audio/parts.py
      - stages/data/audio/reading.py
      - stages/data/audio/timestamps.py
      - stages/data/audio/wav.py
      - stages/data/corpora/__init__.py
      - stages/data/corpora/archives.py
      - stages/data/corpora/audioset.py
      - stages/data/corpora/base.py
      - stages/data/corpora/cutting.py
      - stages/data/corpora/demo.py
      - stages/data/corpora/demo_sounds.py
      - stages/data/corpora/download.py
      - stages/data/corpora/esc10.py
      - stages/data/corpora/esc50.py
      - stages/data/corpora/fuss.py
      - stages/data/corpora/inspection.py
      - stages/data/corpora/librispeech.py
      - stages/data/corpora/listening.py
      - stages/data/corpora/matching.py
      - stages/data/corpora/mir1k.py
      - stages/data/corpora/multitrack.py
      - stages/data/corpora/musdb18.py
      - stages/data/corpora/noisy_speech.py
      - stages/data/corpora/noisy_speech_grid.py
      - stages/data/corpora/ontologies.py
      - stages/data/corpora/own.py
      - stages/data/corpora/own_splits.py
      - stages/data/corpora/speakers.py
      - stages/data/corpora/splits.py
      - stages/data/corpora/survey.py
      - stages/data/corpora/unlabelled.py
      - stages/data/corpora/urbansound8k.py
      - stages/data/dataset/manifests.py
      - stages/data/dataset/records.py
      - stages/data/dataset/shards.py
      - stages/data/dataset/tars.py
      - stages/data/dataset/writer.py
      - stages/data/labels
      - stages/graph/runner.py
      - stages/ingest
      - stages/runtime/fanout.py
      - stages/runtime/workspace.py
      - stages/settings/schema.py
      - sepmodels/base/atomic.py
      - sepmodels/base/classes.py
      - sepmodels/base/cores.py
      - sepmodels/base/device.py
      - sepmodels/base/options.py
      - sepmodels/base/samples.py
    params: [seed, audio, corpus]
    outs:
      - outputs/corpus

  synthesize:
    cmd: weaksep stage synthesize
    deps:
      - outputs/corpus
      - stages/data/audio/__init__.py
      - stages/data/audio/amr.py
      - stages/data/audio/bare_frames.py
      - stages/data/audio/ffmpeg.py
      - stages/data/audio/finding.py
      - stages/data/audio/flac.py
      - stages/data/audio/libsndfile.py
      - stages/data/audio/mono.py
      - stages/data/audio/ogg.py
      - stages/data/audio/packets.py
      - stages/data/audio/parts.py
      - stages/data/audio/reading.py
      - stages/data/audio/timestamps.py
      - stages/data/audio/wav.py
      - stages/data/dataset/manifests.py
      - stages/data/dataset/mixing.py
      - stages/data/dataset/reader.py
      - stages/data/dataset/records.py
      - stages/data/dataset/remote.py
      - stages/data/dataset/shards.py
      - stages/data/dataset/sounds.py
      - stages/data/dataset/tars.py
      - stages/data/dataset/writer.py
      - stages/graph/runner.py
      - stages/runtime/fanout.py
      - stages/runtime/workspace.py
      - stages/settings/schema.py
      - stages/settings/synthesis.py
      - stages/synthesize
      - sepmodels/base/atomic.py
      - sepmodels/base/classes.py
      - sepmodels/base/cores.py
      - sepmodels/base/device.py
      - sepmodels/base/options.py
      - sepmodels/base/samples.py
    params: [seed, synthesize]
    outs:
      - outputs/audio
      - outputs/clip_labels
      - outputs/frame_labels
      - outputs/stems
      - outputs/scenes

  pretrain:
    foreach: ${taggers}
    do:
      cmd: weaksep stage pretrain ${key}
      deps:
        - outputs/audio
        - outputs/${item.learns_from}
        - stages/data/dataset/manifests.py
        - stages/data/dataset/mixing.py
        - stages/data/dataset/reader.py
        - stages/data/dataset/records.py
        - stages/data/dataset/remote.py
        - stages/data/dataset/shards.py
        - stages/data/dataset/sounds.py
        - stages/data/dataset/tars.py
        - stages/fitting/checkpoints.py
        - stages/fitting/clip_batches.py
        - stages/fitting/hardware.py
        - stages/fitting/launchers.py
        - stages/fitting/loop.py
        - stages/fitting/muon.py
        - stages/fitting/trainer.py
        - stages/graph/runner.py
        - stages/pretrain
        - stages/runtime/workspace.py
        - stages/settings/entries.py
        - stages/settings/schema.py
        - stages/settings/training.py
        - stages/settings/weights.py
        - stages/tracking/dvc_files.py
        - sepmodels/base/allocator.py
        - sepmodels/base/atomic.py
        - sepmodels/base/batch.py
        - sepmodels/base/classes.py
        - sepmodels/base/cores.py
        - sepmodels/base/device.py
        - sepmodels/base/openmp.py
        - sepmodels/base/options.py
        - sepmodels/base/threads.py
        - sepmodels/dsp/mel.py
        - sepmodels/dsp/stft.py
        - sepmodels/files/model_file.py
        - sepmodels/files/shipped.py
        - sepmodels/files/starting.py
        - sepmodels/metrics/ratios.py
        - sepmodels/objectives/classifying.py
        - sepmodels/objectives/detecting.py
        - sepmodels/objectives/parts/augment.py
        - sepmodels/objectives/parts/contract.py
        - sepmodels/objectives/parts/known_mixture.py
        - sepmodels/objectives/parts/losses.py
        - sepmodels/taggers/classifiers
        - sepmodels/taggers/detectors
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
        - stages/data/dataset/anchors.py
        - stages/data/dataset/manifests.py
        - stages/data/dataset/mixing.py
        - stages/data/dataset/reader.py
        - stages/data/dataset/records.py
        - stages/data/dataset/remote.py
        - stages/data/dataset/shards.py
        - stages/data/dataset/sounds.py
        - stages/data/dataset/tars.py
        - stages/graph/runner.py
        - stages/mine
        - stages/runtime/fanout.py
        - stages/runtime/workspace.py
        - stages/settings/entries.py
        - stages/settings/schema.py
        - stages/settings/training.py
        - stages/settings/weights.py
        - stages/tracking/dvc_files.py
        - sepmodels/base/atomic.py
        - sepmodels/base/batch.py
        - sepmodels/base/classes.py
        - sepmodels/base/cores.py
        - sepmodels/base/device.py
        - sepmodels/base/ontology.py
        - sepmodels/base/options.py
        - sepmodels/dsp
        - sepmodels/files/model_file.py
        - sepmodels/files/shipped.py
        - sepmodels/files/starting.py
        - sepmodels/objectives/detecting.py
        - sepmodels/objectives/parts/contract.py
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
        - outputs/audio
        - outputs/${item.learns_from}
        - stages/data/dataset/anchors.py
        - stages/data/dataset/joined.py
        - stages/data/dataset/leads.py
        - stages/data/dataset/manifests.py
        - stages/data/dataset/mixing.py
        - stages/data/dataset/novelty.py
        - stages/data/dataset/reader.py
        - stages/data/dataset/records.py
        - stages/data/dataset/remote.py
        - stages/data/dataset/shards.py
        - stages/data/dataset/sounds.py
        - stages/data/dataset/steadiness.py
        - stages/data/dataset/stretches.py
        - stages/data/dataset/tars.py
        - stages/fitting
        - stages/graph/runner.py
        - stages/held_out
        - stages/mine
        - stages/runtime/workspace.py
        - stages/settings/entries.py
        - stages/settings/schema.py
        - stages/settings/training.py
        - stages/settings/weights.py
        - stages/tracking/dvc_files.py
        - stages/train
        - sepmodels/base/allocator.py
        - sepmodels/base/atomic.py
        - sepmodels/base/batch.py
        - sepmodels/base/classes.py
        - sepmodels/base/cores.py
        - sepmodels/base/device.py
        - sepmodels/base/ontology.py
        - sepmodels/base/openmp.py
        - sepmodels/base/options.py
        - sepmodels/base/samples.py
        - sepmodels/base/threads.py
        - sepmodels/dsp
        - sepmodels/files/model_file.py
        - sepmodels/files/shipped.py
        - sepmodels/files/starting.py
        - sepmodels/inference/activity.py
        - sepmodels/inference/allowance.py
        - sepmodels/inference/offset.py
        - sepmodels/inference/resampling.py
        - sepmodels/inference/side_by_side.py
        - sepmodels/inference/streaming.py
        - sepmodels/metrics/permutations.py
        - sepmodels/metrics/ratios.py
        - sepmodels/objectives/__init__.py
        - sepmodels/objectives/adversarial_pit.py
        - sepmodels/objectives/classifying.py
        - sepmodels/objectives/critic.py
        - sepmodels/objectives/discriminative.py
        - sepmodels/objectives/nmf.py
        - sepmodels/objectives/parts
        - sepmodels/objectives/pit.py
        - sepmodels/objectives/query.py
        - sepmodels/objectives/remix.py
        - sepmodels/objectives/sift
        - sepmodels/objectives/strong.py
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
        - outputs/stems
        - outputs/corpus
        - outputs/${item.learns_from}
        - stages/data/audio/__init__.py
        - stages/data/audio/amr.py
        - stages/data/audio/bare_frames.py
        - stages/data/audio/ffmpeg.py
        - stages/data/audio/finding.py
        - stages/data/audio/flac.py
        - stages/data/audio/libsndfile.py
        - stages/data/audio/mono.py
        - stages/data/audio/ogg.py
        - stages/data/audio/packets.py
        - stages/data/audio/parts.py
        - stages/data/audio/reading.py
        - stages/data/audio/timestamps.py
        - stages/data/audio/wav.py
        - stages/data/dataset/anchors.py
        - stages/data/dataset/joined.py
        - stages/data/dataset/manifests.py
        - stages/data/dataset/mixing.py
        - stages/data/dataset/novelty.py
        - stages/data/dataset/reader.py
        - stages/data/dataset/records.py
        - stages/data/dataset/remote.py
        - stages/data/dataset/shards.py
        - stages/data/dataset/sounds.py
        - stages/data/dataset/steadiness.py
        - stages/data/dataset/stretches.py
        - stages/data/dataset/tars.py
        - stages/data/filenames.py
        - stages/evaluate/cases.py
        - stages/evaluate/densities.py
        - stages/evaluate/examples.py
        - stages/evaluate/figures.py
        - stages/evaluate/paper_metrics.py
        - stages/evaluate/protocols.py
        - stages/evaluate/query_cases.py
        - stages/evaluate/recordings
        - stages/evaluate/scores.py
        - stages/evaluate/stage.py
        - stages/graph/runner.py
        - stages/held_out/pairs.py
        - stages/held_out/passages.py
        - stages/held_out/transplants.py
        - stages/held_out/trials.py
        - stages/runtime/fanout.py
        - stages/runtime/workspace.py
        - stages/settings/evaluation.py
        - stages/settings/params.py
        - stages/settings/schema.py
        - stages/settings/synthesis.py
        - stages/synthesize/loudness.py
        - stages/synthesize/made_up.py
        - stages/synthesize/native.py
        - stages/synthesize/scenes.py
        - stages/synthesize/surroundings.py
        - stages/tracking/dvc_files.py
        - sepmodels/base/atomic.py
        - sepmodels/base/classes.py
        - sepmodels/base/cores.py
        - sepmodels/base/device.py
        - sepmodels/base/ontology.py
        - sepmodels/base/options.py
        - sepmodels/base/samples.py
        - sepmodels/dsp
        - sepmodels/files/model_file.py
        - sepmodels/inference/activity.py
        - sepmodels/inference/allowance.py
        - sepmodels/inference/offset.py
        - sepmodels/inference/resampling.py
        - sepmodels/inference/side_by_side.py
        - sepmodels/inference/streaming.py
        - sepmodels/metrics
        - sepmodels/separators
        - sepmodels/taggers/classifiers
        - sepmodels/taggers/detectors
        - sepmodels/taggers/speech_encoder.py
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
      - stages/data/audio/__init__.py
      - stages/data/audio/amr.py
      - stages/data/audio/bare_frames.py
      - stages/data/audio/ffmpeg.py
      - stages/data/audio/finding.py
      - stages/data/audio/flac.py
      - stages/data/audio/libsndfile.py
      - stages/data/audio/mono.py
      - stages/data/audio/ogg.py
      - stages/data/audio/packets.py
      - stages/data/audio/parts.py
      - stages/data/audio/reading.py
      - stages/data/audio/timestamps.py
      - stages/data/audio/wav.py
      - stages/data/dataset/records.py
      - stages/graph/runner.py
      - stages/report
      - stages/runtime/workspace.py
      - stages/settings/entries.py
      - stages/settings/schema.py
      - stages/settings/training.py
      - stages/settings/weights.py
      - stages/tracking/dvc_files.py
      - sepmodels/base/atomic.py
      - sepmodels/base/batch.py
      - sepmodels/base/classes.py
      - sepmodels/base/device.py
      - sepmodels/base/ontology.py
      - sepmodels/base/options.py
      - sepmodels/base/samples.py
      - sepmodels/dsp
      - sepmodels/files/model_file.py
      - sepmodels/files/shipped.py
      - sepmodels/files/starting.py
      - sepmodels/metrics/permutations.py
      - sepmodels/objectives
      - sepmodels/separators
      - sepmodels/taggers/classifiers
      - sepmodels/taggers/detectors
      - sepmodels/taggers/speech_encoder.py
    params: [separators, taggers]
    outs:
      - outputs/report.html
