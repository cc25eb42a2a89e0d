"""Tell the labels in one cell apart."""

import json
import re
from collections import Counter
from contextlib import suppress

from sepio.labels import values
from sepio.labels.columns.choosing import Columns
from sepio.labels.columns.pool import Pool

SIGNS, COMMAS = ";|\n", ",\N{FULLWIDTH COMMA}"
QUOTED = re.compile(r'\s*"([^"]*)"\s*')


class ListSplitter:
    """`cells` are all the label cells of the table, since they show how it writes lists."""

    def __init__(self, pool: Pool, columns: Columns, cells: list[str]) -> None:
        self._pool, self._separator = pool, pool.options.list_separator
        self._plural = any(re.search(r"(?<!specie)(?<!s)s$", column.name) for column in columns.classes.columns)
        self._commas_separate = not self._separator and self._lists_by_commas(columns, cells)
        counts = Counter(cells)
        spaced = self._commas_separate and any(", " in cell for cell in counts)
        self._whole = self._find_names_with_commas(counts) if spaced else set()
        self._spellings = {item.strip() for cell in counts for item in self._sure_items(cell)}
        self._known = set(map(values.class_key, self._spellings))
        self._labels: dict[str, list[str]] = {}

    def labels(self, cell: str) -> list[str]:
        if cell not in self._labels:
            items = (part for item in self._sure_items(cell) for part in self._doubtful_items(cell, item))
            self._labels[cell] = list(filter(None, map(values.clean, items)))
        return self._labels[cell]

    def _lists_by_commas(self, columns: Columns, cells: list[str]) -> bool:
        """Commas separate unless the table lists otherwise: by rows, as events do, or by another sign."""
        files = [row.cell(columns.file.index) for row in self._pool.table.rows] if columns.file else []
        by_rows = not self._plural and (columns.times is not None or len(set(files)) < 0.8 * len(files))
        by_sign = sum(";" in cell or "|" in cell for cell in cells) > sum("," in cell for cell in cells)
        return not (by_rows or by_sign)

    def _find_names_with_commas(self, counts: Counter[str]) -> set[str]:
        """The keys of what looks like one name, and has no part that is a class by itself."""
        quoted = {item for cell in counts for item in self._explicit_list(cell) or re.findall(r'"([^"]+)"', cell)}
        items: Counter[str] = Counter()
        for cell, count in counts.items():
            for item in () if self._explicit_list(cell) else values.split_outside_brackets(cell, SIGNS):
                items[item.strip()] += count
        phrases = [phrase for item in items for phrase in _phrases(item)]
        alone = {values.class_key(name) for name in (*quoted, *(parts[0] for parts in phrases if len(parts) == 1))}
        leading = alone | {values.class_key(parts[0]) for parts in phrases}
        found = [
            ",".join(parts)
            for parts in phrases
            if parts[1:] and values.class_key(parts[0]) not in alone and leading.isdisjoint(_keys(parts[1:]))
        ]
        if not self._plural:
            found += self._inseparable(items, found)
        if found:
            self._pool.note(f"read '{found[0].strip()}' as one class. `--list-separator ,` splits at every comma.")
        return set(_keys([*found, *quoted]))

    def _inseparable(self, items: Counter[str], settled: list[str]) -> list[str]:
        """Under a heading such as 'species', a list shows itself by a part that also occurs without the others."""
        parts_of = {item: _keys(values.split_outside_brackets(item, COMMAS)) for item in items}
        uses = Counter(part for parts in parts_of.values() for part in parts)
        doubtful = [item for item in items if parts_of[item][1:] and ", " in item and item not in settled]
        alone = {parts[0] for parts in parts_of.values() if len(parts) == 1}
        if any(alone.intersection(parts_of[item]) for item in doubtful):
            return []
        names = [item for item in doubtful if items[item] > 1 and all(uses[part] == 1 for part in parts_of[item])]
        if lists := [item for item in doubtful if item not in names]:
            self._pool.note(f"read '{lists[0]}' as several classes. Is it one name? Then give `--list-separator none`.")
        return names

    def _sure_items(self, cell: str) -> list[str]:
        if self._separator:
            return [cell] if self._separator == "none" else cell.split(self._separator)
        if explicit := self._explicit_list(cell):
            return explicit
        items = values.split_outside_brackets(cell, SIGNS)
        if self._commas_separate:
            items = [name for item in items for name in self._between_commas(item)]
        return [quoted[1] if (quoted := QUOTED.fullmatch(item)) else item for item in items]

    def _between_commas(self, item: str) -> list[str]:
        if not self._whole:
            return values.split_outside_brackets(item, COMMAS)
        if values.class_key(item) in self._whole:
            return [item]
        names = []
        for parts in _phrases(item):
            names += [",".join(parts)] if values.class_key(",".join(parts)) in self._whole else parts
        return names

    def _explicit_list(self, cell: str) -> list[str] | None:
        if cell.startswith('["'):
            with suppress(ValueError, RecursionError):
                return [str(item) for item in json.loads(cell)]
        return values.bracketed_list(cell) if cell.startswith(("[", "{", "(", "c(", "'", '"')) else None

    def _doubtful_items(self, cell: str, item: str) -> list[str]:
        if self._separator or item.isalnum() or values.class_key(item) in self._whole or self._explicit_list(cell):
            return [item]
        parts = values.split_if_all_known(item.strip(), self._known)
        # 'Car alarm' is a name of its own beside 'Car' and 'Alarm'.
        if parts == item.split() and item.strip() == item.strip().capitalize() and parts[-1] not in self._spellings:
            return [item]
        if len(parts) > 1:
            self._pool.note(f"read '{item.strip()}' as several classes. `--list-separator none` keeps it whole.")
        return parts


def _phrases(item: str) -> list[list[str]]:
    """The parts between commas, where one in lower case stays with a capitalised one: 'Baby cry, infant cry'."""
    phrases: list[list[str]] = []
    for part in values.split_outside_brackets(item, COMMAS):
        if phrases and phrases[-1][0].strip()[:1].isupper() and part[:1] == " " and part[1:2].islower():
            phrases[-1].append(part)
        else:
            phrases.append([part])
    return phrases


def _keys(names: list[str]) -> list[str]:
    return list(map(values.class_key, names))
