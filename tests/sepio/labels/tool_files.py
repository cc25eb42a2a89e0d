"""The same two calls, as each tool writes them: an owl from 1.5 to 4.5 s and a frog from 6 to 9 s."""

# A header reads best in one piece.
# ruff: noqa: E501

import csv
import io
import json
import re

from tests.sepio.labels.conftest import RAVEN

CALLS = [("Strix aluco", "Tawny Owl", 1.5, 4.5, 0.9), ("Rana arvalis", "Moor Frog", 6.0, 9.0, 0.3)]


def lines(header, row):
    """`row` may use the fields of a call."""
    rows = [
        row.format(
            n=n, latin=latin, name=name, start=start, end=end, score=score, ms=[int(1e3 * start), int(1e3 * end)]
        )
        for n, (latin, name, start, end, score) in enumerate(CALLS, start=1)
    ]
    return "\n".join(filter(None, [header, *rows])) + "\n"


def as_csv(records):
    text = io.StringIO()
    writer = csv.DictWriter(text, sorted(records[0]), quoting=csv.QUOTE_NONNUMERIC)
    writer.writeheader()
    writer.writerows(records)
    return text.getvalue()


def textgrid(*tiers):
    text = f'File type = "ooTextFile"\nObject class = "TextGrid"\n\nxmin = 0\nxmax = 10\ntiers? <exists>\nsize = {len(tiers)}'
    text += "\nitem []:\n"
    for number, (name, intervals) in enumerate(tiers, start=1):
        text += f'  item [{number}]:\n    class = "IntervalTier"\n    name = "{name}"\n    xmin = 0\n    xmax = 10\n'
        text += f"    intervals: size = {len(intervals)}\n"
        for index, (start, end, label) in enumerate(intervals, start=1):
            text += f'    intervals [{index}]:\n      xmin = {start}\n      xmax = {end}\n      text = "{label}"\n'
    return text


def task(file, results, **annotation):
    return {"id": 1, "annotations": [{"completed_by": 1, "result": results, **annotation}], "data": {"audio": file}}


def batdetect2(expansion):
    calls = [
        {"class": name, "class_prob": score, "det_prob": 0.95, "event": "Echolocation", "individual": "-1"}
        | {"start_time": start / expansion, "end_time": end / expansion, "low_freq": 40000, "high_freq": 60000}
        for _, name, start, end, score in CALLS
    ]
    return json.dumps({"annotation": calls, "class_name": "Tawny Owl", "id": "a.wav", "time_exp": expansion}, indent=2)


UPLOAD = "/data/upload/3/0f3a9c1e-a.wav"
REGIONS = [{"start": start, "end": end, "channel": 0, "labels": [name]} for _, name, start, end, _ in CALLS]
RESULTS = [{"value": region, "from_name": "kind", "to_name": "audio", "type": "labels"} for region in REGIONS]
FLAT_TASK = {"audio": UPLOAD, "id": 1, "annotator": 1, "annotation_id": 7, "created_at": "2024-05-01", "lead_time": 9.5}
EAF = f"""<?xml version="1.0" encoding="UTF-8"?>
<ANNOTATION_DOCUMENT FORMAT="3.0"><HEADER TIME_UNITS="milliseconds">
<MEDIA_DESCRIPTOR MEDIA_URL="file:///C:/field/clip.mp4" MIME_TYPE="video/mp4"/>
<MEDIA_DESCRIPTOR MEDIA_URL="file:///C:/field/a.wav" MIME_TYPE="audio/x-wav"/></HEADER>
<TIME_ORDER>{lines("", '<TIME_SLOT TIME_SLOT_ID="s{n}" TIME_VALUE="{ms[0]}"/><TIME_SLOT TIME_SLOT_ID="e{n}" TIME_VALUE="{ms[1]}"/>')}</TIME_ORDER>
<TIER TIER_ID="calls">{lines("", '<ANNOTATION><ALIGNABLE_ANNOTATION ANNOTATION_ID="a{n}" TIME_SLOT_REF1="s{n}" TIME_SLOT_REF2="e{n}"><ANNOTATION_VALUE>{name}</ANNOTATION_VALUE></ALIGNABLE_ANNOTATION></ANNOTATION>')}</TIER>
<TIER TIER_ID="sex" PARENT_REF="calls"><ANNOTATION><REF_ANNOTATION ANNOTATION_ID="a3" ANNOTATION_REF="a1">
<ANNOTATION_VALUE>male</ANNOTATION_VALUE></REF_ANNOTATION></ANNOTATION></TIER></ANNOTATION_DOCUMENT>"""

BIRDNET = {
    "a.BirdNET.selection.table.txt": lines(
        f"{RAVEN}\tCommon Name\tSpecies Code\tConfidence\tBegin Path\tFile Offset (s)",
        "{n}\tSpectrogram 1\t1\t{start}\t{end}\t0\t15000\t{name}\tcode{n}\t{score}\t/d/s1/a.wav\t{start}",
    ),
    "a.BirdNET.results.csv": lines(
        "Start (s),End (s),Scientific name,Common name,Confidence,File",
        "{start},{end},{latin},{name},{score},/d/s1/a.wav",
    ),
    "a.BirdNET.results.r.csv": lines(
        "filepath,start,end,scientific_name,common_name,confidence,lat,lon,week,overlap,sensitivity,min_conf,species_list",
        "/d/s1/a.wav,{start},{end},{latin},{name},{score},-1,-1,-1,0.0,1.0,0.1,None",
    ),
    "a.BirdNET.results.kaleidoscope.csv": lines(
        "INDIR,FOLDER,IN FILE,OFFSET,DURATION,scientific_name,common_name,confidence,lat,lon,week,overlap,sensitivity",
        "/d,s1,a.wav,{start},3.0,{latin},{name},{score},-1,-1,-1,0.0,1.0",
    ),
    "BirdNET_Kaleidoscope.csv": lines(
        "INDIR,FOLDER,IN FILE,OFFSET,DURATION,TOP1MATCH,TOP1DIST", "/d,s1,a.wav,{start},3.0,{name},{score}"
    ),
    "BirdNET_SelectionTable.txt": lines(
        "Selection\tBegin Time (s)\tEnd Time (s)\tCommon Name\tScientific Name\tSpecies Code\tConfidence\tView\t"
        "File Offset (s)\tBegin Path",
        "{n}\t60{start}\t60{end}\t{name}\t{latin}\tcode{n}\t{score}\tSpectrogram 1\t{start}\t/d/s1/a.wav",
    ),
}
BIRDNET_AUDACITY = lines("", "{start}\t{end}\t{latin}, {name}\t{score}")
BATDETECT2_CSV = lines(
    "id,det_prob,start_time,end_time,high_freq,low_freq,class,class_prob",
    "{n},0.95,{start},{end},60000,40000,{name},{score}",
)

# The tool, the file's name, its content, and the recording. These files also hold the calls' scores.
DETECTIONS = [
    *(("BirdNET", name, content, "/d/s1/a.wav") for name, content in BIRDNET.items()),
    ("BirdNET", "a.BirdNET.results.txt", BIRDNET_AUDACITY, "a"),
    ("BirdNET", "a.txt", lines("", "{start}\t{end}\t{latin}_{name}\t{score}"), "a"),
    ("batdetect2", "a.wav.csv", BATDETECT2_CSV, "a.wav"),
    ("batdetect2", "a.wav.json", batdetect2(1), "a.wav"),
    ("batdetect2", "slowed.json", batdetect2(2), "a.wav"),
    (
        "Kaleidoscope",
        "id.csv",
        lines(
            "INDIR,FOLDER,IN FILE,CHANNEL,OFFSET,DURATION,OUT FILE FS,TIME,AUTO ID*,PULSES,MATCH RATIO,Dur,FILES,MANUAL ID",
            "D:\\bats\\,s1,a.wav,0,{start},3,a_{n}.wav,21:30:00,{name},12,{score},4.2,1,",
        ),
        "D:/bats/s1/a.wav",
    ),
    (
        "Arbimon",
        "pm.csv",
        lines(
            "id,recording,site,year,species,songtype,x1,x2,y1,y2,frequency,validated,url,score,site_id",
            "{n},a.WAV,north,2024,{name},Common Song,{start},{end},500,900,24000,(not validated),download/{n},{score},5",
        ),
        "a.WAV",
    ),
    (
        "Label Studio",
        "predicted.json",
        json.dumps(
            [
                {"data": {"audio": "s3://field/s1/a.wav"}, "annotations": []}
                | {
                    "predictions": [
                        {"result": [result], "score": call[4]} for result, call in zip(RESULTS, CALLS, strict=True)
                    ]
                }
            ]
        ),
        "/s1/a.wav",
    ),
]
ANNOTATIONS = [
    (
        "Raven",
        "a.Table.1.selections.txt",
        lines(
            f"{RAVEN}\tDelta Time (s)\tAvg Power Density (dB FS/Hz)\tBegin Date\tAnnotator\tCall",
            "{n}\tSpectrogram 1\t1\t{start}\t{end}\t0\t900\t3\t-6{n}.5\t2024/5/1\tJS\t{name}",
        ),
        "a",
    ),
    (
        "Kaleidoscope",
        "cluster.csv",
        lines(
            "FOLDER,IN FILE*,CHANNEL,OFFSET,DURATION,Fmin,TOP1MATCH*,TOP1DIST,TOP2MATCH,VOCALIZATIONS,MANUAL ID",
            ",a.wav,0,{start},3,900.5,cluster0{n},0.21,cluster09,1,{name}",
        ),
        "a.wav",
    ),
    (
        "OpenSoundscape",
        "hot.csv",
        "file,start_time,end_time,Tawny Owl,Moor Frog\na.wav,1.5,4.5,1,0\na.wav,6,9,0,1\n",
        "a.wav",
    ),
    (
        "OpenSoundscape",
        "logits.csv",
        "file,start_time,end_time,Tawny Owl,Moor Frog\na.wav,1.5,4.5,0.2,-3.1\na.wav,6,9,-0.1,7.5\na.wav,9,12,-900.5,-2\n",
        "a.wav",
    ),
    (
        "OpenSoundscape",
        "boxes.csv",
        lines(
            "audio_file,annotation_file,annotation,start_time,end_time,low_f,high_f,View",
            ",raven/a.Table.1.selections.txt,{name},{start},{end},0,900,Spectrogram 1",
        ),
        "a",
    ),
    ("Label Studio", "full.json", json.dumps([task(UPLOAD, RESULTS)], indent=1), "a.wav"),
    ("Label Studio", "local.json", json.dumps([task("/data/local-files/?d=s%201/a.wav", RESULTS)]), "s 1/a.wav"),
    ("Label Studio", "7", json.dumps({"id": 7, "result": RESULTS, "task": {"data": {"url": UPLOAD}}}), "a.wav"),
    ("Label Studio", "min.json", json.dumps([FLAT_TASK | {"kind": REGIONS, "quality": "good"}]), "a.wav"),
    ("Label Studio", "flat.csv", as_csv([FLAT_TASK | {"kind": json.dumps(REGIONS)}]), "a.wav"),
    (
        "Praat",
        "a.TextGrid",
        textgrid(
            ("calls", [(0, 1.5, ""), (1.5, 4.5, "Tawny Owl"), (4.5, 6, "silent"), (6, "9e0", "Moor Frog")]),
            ("notes", [(0, 10, 'a ""windy""\nnight! 3 m away')]),
        ),
        "a",
    ),
    (
        "Praat",
        "short.TextGrid",
        '"ooTextFile"\n"TextGrid"\n0\n10\n<exists>\n2\n"IntervalTier"\n"Tawny Owl"\n0\n10\n1\n1.5\n4.5\n"x"\n'
        '"IntervalTier"\n"Moor Frog"\n0\n10\n1 ! of 1\n6\n9\n"x"\n',
        "short",
    ),
    (
        "Praat",
        "timed.TextGrid",
        lines(
            '"Praat chronological TextGrid text file"\n0 10 ! Time domain.\n1 ! Number of tiers.\n"IntervalTier" "c" 0 10',
            '1 {start} {end}\n "{name}"',
        ),
        "timed",
    ),
    ("ELAN", "first pass.eaf", EAF, "a.wav"),
    (
        "ELAN",
        "columns.txt",
        '"#file:///C:/field/a.wav -- offset: 0, duration: 00:00:10.000 / 10.000 / 10000"\n\n'
        "Begin Time - hh:mm:ss.ms\tBegin Time - msec\tEnd Time - hh:mm:ss.ms\tEnd Time - msec\tDuration - msec\tbirds\tfrogs\n"
        "00:00:01.500\t1500\t00:00:04.500\t4500\t3000\tTawny Owl\t\n00:00:06.000\t6000\t00:00:09.000\t9000\t3000\t\tMoor Frog\n",
        "a.wav",
    ),
    (
        "ELAN",
        "ms.txt",
        lines("Begin Time - msec\tEnd Time - msec\tcalls\tFile", "{ms[0]}\t{ms[1]}\t{name}\ta.eaf"),
        "a",
    ),
    (
        "ELAN",
        "seconds.txt",
        lines("Begin Time - ss.msec\tEnd Time - ss.msec\tcalls", "{start}\t{end}\t{name}"),
        "seconds",
    ),
    (
        "ELAN",
        "rows.txt",
        lines("", "calls\t\t00:00:0{start}00\t{start}\t00:00:0{end}00\t{end}\t00:00:03.000\t3.0\t{name}"),
        "rows",
    ),
    (
        "ELAN",
        "fr.txt",
        lines("Temps de départ - ss.msec\tTemps de fin - ss.msec\tcris", "{start}\t{end}\t{name}"),
        "fr",
    ),
    ("ELAN", "many.txt", lines("", "calls\tJS\t{ms[0]}\t{ms[1]}\t3000\t{name}\ta.eaf\tC:\\field\\a.eaf"), "a"),
    ("Sonic Visualiser", "regions.csv", lines("", "{start:.9f},1{n},3.000000000,{name}"), "regions"),
    ("Sonic Visualiser", "boxes.txt", lines("", "{start:.9f}\t{end:.9f}\t500\t900.5\t{name}"), "boxes"),
    ("Sonic Visualiser", "headed.csv", lines("TIME,VALUE,DURATION,LABEL", "{start},0,3,{name}"), "headed"),
    (
        "Sonic Visualiser",
        "a.svl",
        '<?xml version="1.0" encoding="UTF-8"?>\n<!DOCTYPE sonic-visualiser>\n<sv><data>'
        '<model id="1" sampleRate="10000" type="sparse" subtype="region" dataset="0"/><dataset id="0" dimensions="3">'
        + lines("", '<point frame="{ms[0]}0" value="{n}" duration="30000" label="{name}"/>')
        + "</dataset></data></sv>",
        "a",
    ),
]

CHIRPITY = (
    "File,Detection start,Detection end,Common name,Latin name,Confidence,Label,Comment,Call count,File offset,Start (s),Place\n"
    "a.wav,2024-05-01 23:59:58.500,2024-05-02 00:00:01.500,Tawny Owl,Strix aluco,0.9,Nocmig,,,00:01,1.5,Pond\n"
    "a.wav,2024-05-02 00:00:03.000,2024-05-02 00:00:06.000,Moor Frog,Rana arvalis,0.3,,,2,00:06,6,Pond\n"
)
AUDITION = "Name\tStart\tDuration\tTime Format\tType\tDescription"
BORIS_TABULAR = "Observation id,Source,Time offset (s),Media duration (s),Subject,Behavior,Modifier #1,Behavior type,Time,Media file name"
BORIS_AGGREGATED = (
    "Observation id,Media file,Total length,Subject,Behavior,Behavior type,Start (s),Stop (s),Duration (s)"
)


def whombat(geometries, tags=("Tawny Owl", "Moor Frog"), recording=(), **more):
    """One clip of a.wav, with a sound event for each geometry and a tag for each of the first."""
    numbers = range(len(geometries))
    data = {
        "collection_type": "annotation_project",
        "recordings": [{"uuid": "r", "path": "a.wav", "duration": 10.0, **dict(recording)}],
        "tags": [{"id": 9, "key": "quality", "value": "good"}]
        + [{"id": n, "key": ("Species", "species ")[n], "value": name} for n, name in enumerate(tags)],
        "sound_events": [
            {"uuid": f"e{n}", "recording": "r", "geometry": {"type": kind, "coordinates": coordinates}}
            for n, (kind, coordinates) in enumerate(geometries)
        ],
        "sound_event_annotations": [
            {"uuid": f"a{n}", "sound_event": f"e{n}", "tags": [9] + [n] * (n < len(tags))} for n in numbers
        ],
        "clips": [{"uuid": "c", "recording": "r", "start_time": 0.0, "end_time": 10.0}],
        "clip_annotations": [{"uuid": "ca", "clip": "c", "sound_events": [f"a{n}" for n in numbers]}],
    }
    return json.dumps({"version": "1.1.0", "data": data | more})


DETECTIONS += [
    ("Chirpity", "results.csv", CHIRPITY, "a.wav"),
    ("Chirpity", "resaved.csv", re.sub(r"2024-05-0\d \d\d:(\d\d:\d\d\.\d)00", r"\1", CHIRPITY), "a.wav"),
    ("RTTM", "all.rttm.csv", lines("", "SPEAKER,a,1,{start},3,,,{name},{score},"), "a"),
]
ANNOTATIONS += [
    ("AviaNZ", "a.wav.data", json.dumps([{"Operator": "", "Duration": 10}, *([*call[2:4], 0, 0, [{"species": call[1], "certainty": 100}]] for call in CALLS)]), "a.wav"),
    ("AviaNZ", "old.wav.data", json.dumps([[-1, 10, "", "", -1], [1.5, 4.5, 0, 0, "Tawny Owl"], [6, 9, 0, 0, ["Moor Frog?"]]]), "old.wav"),
    ("Whombat", "boxes.json", whombat([("BoundingBox", [1.5, 300, 4.5, 900]), ("TimeInterval", [6, 9])]), "a.wav"),
    ("Whombat", "slowed.json", whombat([("LineString", [[0.75, 9], [2.25, 1]]), ("Polygon", [[[4, 1], [3, 8], [4.5, 9]]])], recording={"time_expansion": 2}), "a.wav"),
    ("Audition", "a.csv", lines(AUDITION, "{name}\t0:0{start}00\t0:03.000\tdecimal\tCue\tas in b.wav"), "a"),
    ("Audition", "samples.csv", lines(AUDITION, "{name}\t{ms[0]}0\t30000\t10000 Hz\tCue\t"), "samples"),
    ("Reaper", "a.csv", lines("#,Name,Start,End,Length,Color", "R{n},{name},0:0{start}00,0:0{end}00,0:03.000,FF0000"), "a"),
    ("BORIS", "aggregated.csv", lines(BORIS_AGGREGATED, "pond,a.wav,10.000,,{name},STATE,{start},{end},3.000"), "a.wav"),
    ("BORIS", "live.csv", lines(BORIS_AGGREGATED, "pond,LIVE,10.000,,{name},STATE,{start},{end},3.000"), "pond"),
    ("BORIS", "tabular.csv", lines(BORIS_TABULAR, "pond,player #1:a.wav,10,10.000,,{name},,START,1{start},a.wav\npond,player #1:a.wav,10,10.000,,{name},,STOP,1{end},a.wav"), "a.wav"),
    ("BORIS", "old.tsv", lines("Observation id\tpond\n\nPlayer #1\ta.wav\nTime offset (s)\t20.0\n\nTime\tMedia file path\tTotal length\tSubject\tBehavior\tStatus", "2{start}\ta.wav\t10.000\t\t{name}\tSTART\n2{end}\ta.wav\t10.000\t\t{name}\tSTOP"), "a.wav"),
    ("Label Studio", "trimmed.csv", as_csv([{"audio": "a.wav", "kind": json.dumps(REGIONS)}]), "a.wav"),
]  # fmt: skip
