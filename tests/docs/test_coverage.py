"""The manual names everything that users can meet, and its defaults and links are true."""

import re
from collections import defaultdict

import pytest
import yaml

from benchmarks.__main__ import benchmarks
from core import Reader
from core.cli.reference import all_topics, as_markdown
from core.config.compose import load_settings
from core.config.folders import config_folder
from core.contract.registry import KINDS, load_registry
from core.report.figures.catalogue import FIGURES
from core.sweeps.robustness import RobustnessSettings
from tests.docs.manual import PAGES, PROSE, ROOT, code_in, links_in, quoted, rows_of

CHOSEN = ("connectivity", "clustering", "network", "classifier", "compute", "protocol", "sources")
LISTED = ("features", "steps", "analyses")
# Between them, these studies write every table.
EXPERIMENTS = ["asd_gamma", "asd_coherence", "anxiety_manifold"]
BRIEF = ("simulation.subjects=6", "simulation.conditions=[rest]", "simulation.seconds=20")
SLOW_STUDIES = [
    ("source_networks", *BRIEF, "band=alpha", "features=[rhythms]", "preprocess.min_trials=2"),
    ("asd_coherence", "simulation.subjects=12", "statistics.formula=group", "classifier=none"),
    ("event_related", "band=alpha", "simulation.groups=[all]"),
    ("rest_states", *BRIEF, "classifier=lda", "validation.outer_folds=3", "clustering.k=2"),
    ("hmm_states", *BRIEF, "statistics.covariates=[age]"),
    ("microstates", BRIEF[0], "preprocess.epochs=events", "validation.target=age"),
    (
        *("asd_coherence", "simulation.channels=19", "simulation.subjects=4", "classifier=none"),
        *("simulation.trials=20", "steps=[bad_channels,ica,autoreject,laplacian]"),
    ),
]


def flat(config, prefix=""):
    for key, value in config.items():
        if isinstance(value, dict):
            yield from flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


@pytest.fixture(scope="module")
def options():
    with config_folder(load_registry()) as folder:
        groups = (path for path in folder.iterdir() if path.is_dir())
        return {group.name: [path.stem for path in group.iterdir()] for group in groups}


@pytest.fixture(scope="module")
def defaults(options):
    """Each key's defaults without an experiment: one for each option that has the key."""
    groups = ("connectivity", "clustering", "classifier", "compute")
    together = [f"{group}=[{','.join(set(options[group]) - {'none'})}]" for group in LISTED]
    found = defaultdict(list)
    for turn in range(len(options["connectivity"])):
        chosen = {group: options[group][turn % len(options[group])] for group in groups}
        chosen["network"] = chosen["connectivity"]
        settings = load_settings([*together, *map("=".join, chosen.items())])
        for key, value in flat(settings.model_dump(mode="json")):
            found[key].append(value)
    robustness = yaml.safe_load((ROOT / "conf/sweep/robustness.yaml").read_text())
    sweep = RobustnessSettings(**robustness).model_dump(mode="json")
    return found | {key: [value] for key, value in flat(sweep, "sweep.")}


def documented_defaults(page):
    """Yield each key of a table of settings with its default, unless that is given in words."""
    for keys, cell, *_ in rows_of(page, "Key", "Default"):
        values = re.split(r", (?![^[]*\])", cell)
        if all(re.fullmatch(r"`[^`]+`|-?[\d.]+(e-?\d+)?", each) for each in values):
            keys = code_in(keys)
            yield from zip(keys, values * len(keys) if len(values) == 1 else values, strict=False)
    yield from re.findall(r"`(\w+\.[\w.]+)`: (`[^`]+`)", PROSE[page])


def is_written(value, text):
    text = text.strip("`")
    number = isinstance(value, float) and re.fullmatch(r"[\d.]+e-?\d+", text)
    return value in (text, float(text) if number else yaml.safe_load(text))


def test_every_config_key_is_documented(defaults):
    assert {"seed", "classifier.degree", "features.edges.pairs", "sweep.seeds"} <= defaults.keys()
    published = dict(flat(load_settings(["+protocol=published"]).model_dump()))
    # Choosing an option sets these.
    names = {f"{group}.name" for group in CHOSEN}
    names |= {key for key in defaults if key.startswith(LISTED) and key.count(".") == 1}
    explained = {key.name for topic in all_topics() for key in topic.keys if key.meaning}
    # A state's network takes the parameters of a measure, and a mapping is explained as a whole.
    explained |= {re.sub("^connectivity", "network", key) for key in explained}
    keys = {
        key
        for key in [*defaults, *published]
        if key.rpartition(".")[0] not in explained - {*LISTED, *CHOSEN}
    }
    assert not (missing := keys - names - explained - quoted()), " ".join(sorted(missing))


def test_the_reference_has_every_key_with_its_real_default(defaults):
    given = defaultdict(list)
    for key in (key for topic in all_topics() for key in topic.keys):
        given[key.name].append(key.default)
    assert {"seed", "classifier.degree", "connectivity.wavelet", "sweep.seeds"} <= given.keys()
    wrong = [
        f"{key}={text}"
        for key, texts in given.items()
        for text in filter(None, texts)
        if key in defaults and not any(is_written(value, text) for value in defaults[key])
    ]
    assert not wrong, " ".join(wrong)
    assert "| `seed` | `0` | Fixes every result" in as_markdown(all_topics())


def test_the_documented_defaults_are_the_real_ones(defaults):
    written = [(page, *each) for page in PAGES for each in documented_defaults(page)]
    wrong = [
        f"{page} gives {key} as {text}, but it is {defaults.get(key, 'no key')}"
        for page, key, text in written
        if not any(is_written(value, text) for value in defaults.get(key, []))
    ]
    assert not wrong, "\n".join(wrong)


def test_every_option_is_listed(options):
    # A name with a plus stands for a list that an experiment chooses.
    names = {name for group in options.values() for name in group if "+" not in name}
    assert names - {topic.name.rpartition("=")[2] for topic in all_topics()} == {"none"}
    words = {word for code in quoted() for word in re.findall(r"\w+", code)}
    chosen = {name for kind in KINDS if kind is not Reader for name in load_registry().all(kind)}
    assert chosen - words == set()
    endings = {each for reader in load_registry().all(Reader).values() for each in reader.suffixes}
    assert endings - {code.lower() for code in quoted("docs/formats.md", "docs/data.md")} == set()
    rows = rows_of("README.md", "Your data and question")
    assert {name for row in rows for name in code_in(row[1])} == set(options["experiment"])


def test_the_list_of_figures_is_true():
    plugins = [each for kind in KINDS for each in load_registry().all(kind).values()]
    names = {f.name for f in FIGURES} | {f.name for each in plugins for f in each.figures}
    listed = {name for row in rows_of("docs/report.md", "Figure") for name in code_in(row[0])}
    assert listed == names


def test_every_benchmark_is_listed():
    assert benchmarks().keys() - quoted("docs/benchmarks.md") == set()


def documented_tables():
    """Return each table's columns as patterns: from its row, and the pages that the row links."""
    tables = {}
    for names, *cells in rows_of("docs/outputs.md", "Table"):
        row = " ".join(cells)
        pages = [path.relative_to(ROOT).as_posix() for path, _ in links_in("docs/outputs.md", row)]
        words = {"subject", "group", "condition", *code_in(row), *(quoted(*pages) if pages else ())}
        named = (word for word in words if re.search(r"\w", re.sub("<.*?>", "", word)))
        pattern = "|".join(re.sub("<.*?>", ".+", re.escape(word)) for word in named)
        tables |= dict.fromkeys(code_in(names), re.compile(pattern))
    return tables


def undocumented(run):
    tables = documented_tables()
    missing = [f"the table {name}" for name in run.tables if name not in tables]
    for name in (run.tables.keys() & tables.keys()) - {"participants", "scores", "design"}:
        missing += [f"{name}: {c}" for c in run.tables[name] if not tables[name].fullmatch(c)]
    keys = {key for row in rows_of("docs/outputs.md", "Key") for key in code_in(row[0])}
    return missing + [f"summary: {key}" for key in run.summary.keys() - keys]


@pytest.mark.parametrize("experiment", EXPERIMENTS)
def test_every_table_column_and_summary_key_is_documented(small_run, experiment):
    run = small_run(experiment, "report=true")  # the report's tests make the same runs
    assert not (missing := undocumented(run)), "\n".join(missing)


@pytest.mark.slow
def test_the_other_studies_are_documented_too_and_write_every_table_that_is(small_run):
    runs = [*map(small_run, EXPERIMENTS), *(small_run(*study) for study in SLOW_STUDIES)]
    assert not (missing := sorted({m for run in runs for m in undocumented(run)})), "\n".join(
        missing
    )
    assert documented_tables().keys() == {name for run in runs for name in run.tables}


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    broken = [
        f"{target.name}#{anchor}"
        for target, anchor in links_in(page, PROSE[page])
        if not target.exists() or (anchor and anchor not in anchors_of(target))
    ]
    assert broken == []


def anchors_of(path):
    headings = re.findall(r"^#+ (.*)", PROSE[path.relative_to(ROOT).as_posix()], re.M)
    return [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
