"""The commands, with their flags and their help."""

from collections.abc import Callable
from typing import NamedTuple

from mcdm import __version__
from mcdm.cli import arguments as args
from mcdm.cli.arguments import COUNT, NUMBER, ON_OFF, REPEATED, SEVERAL, SWITCH, WHOLE, Add, Parser
from mcdm.cli.flags import Flags
from mcdm.errors import MCDMError, suggestion

_DATA = "a CSV, Excel, SPSS, Stata or Parquet file, or a name from 'mcdm datasets'"
_METHODS = ["newton", "mm", "mm-alternating", "mm-dimensionwise"]
_TABLE_MODELS = ["rc", "distance", "ideal-point", "quasi-symmetry", "row-column-effects"]
_TABLE_MODELS += ["odds-ratios", "odds-ratio-svd", "ca"]
_ID = "columns of DATA that label the rows of the output"


def _model(parser: Parser, rank: str) -> Add:
    parser.add_argument(
        "formula",
        metavar="FORMULA",
        help='"responses ~ predictors | Z=what they act on | W=associations", in double quotes',
    )
    parser.add_argument("data", metavar="DATA", help=_DATA)
    add = parser.section("model")
    add("--rank", "S", rank, type=WHOLE)
    add("--freq-weights", "COLUMN", "how many people each row stands for")
    text = "reference levels (default: the first)"
    add("--reference", "RESPONSE=LEVEL", text, type=args.named_level, **SEVERAL)
    text = "profiles with all these levels cannot occur; may be repeated"
    add("--exclude", "RESPONSE=LEVEL", text, type=args.named_level, **REPEATED)
    add("--profiles", ["all", "observed"], "which combinations can occur (default: all)")
    add("--missing", ["drop", "raise", "marginalize"], "for incomplete rows (default: drop)")
    add("--classes", "FILE", "attributes of one response's classes, labelled in the first column")
    add("--penalty", "X", "a ridge on effects and associations (default: 0)", type=NUMBER)
    return add


def _fit(parser: Parser) -> None:
    add = _model(parser, "the number of dimensions (default: full)")
    add("--weights", "COLUMN", "sampling weights")
    text = "fix this effect at zero; may be repeated"
    add("--drop-effects", ("PREDICTOR", "TERM"), text, nargs=2, action="append")
    add("--z-dims", "TERM", "the terms of Z on a dimension; once for each", **REPEATED)
    add("--x-dims", "TERM", "the predictors on a dimension; once for each", **REPEATED)
    args.add_search(parser, [*_METHODS, "pseudo"])
    add = args.add_bootstrap(parser)
    kinds = ["case", "balanced", "parametric"]
    add("--bootstrap-kind", kinds, "how to resample (default: case)", dest="kind")
    add("--cov-type", ["nonrobust", "robust", "cluster"], "the kind of Wald errors")
    add("--groups", "COLUMN", "the cluster of each row")
    add = args.add_outputs(parser, "the fit", maps=True)
    kinds = ["effects", "associations", "probabilities", "biplot"]
    add("--plot-kind", kinds, "which figure (default: effects)")
    add("--plot-x", "COLUMN", "the predictor over which to draw the probabilities")
    tables = ["summary", "marginal-effects", "wald-tests", "residuals"]
    add("--show", tables, "what to print or write (default: summary)")
    add("--exp", None, "give odds and odds ratios, not their logarithms", **SWITCH)
    add("--save", "MODEL", "save the model, with any bootstrap, for 'mcdm predict'")
    args.add_categorical(args.add_reading(parser))


def _select(parser: Parser) -> None:
    add = _model(parser, "the largest rank to try (default: full)")
    add("--keep", "TERM", "predictors that stay in every model", **SEVERAL)
    add("--criterion", ["aic", "bic"], "what to minimise (default: aic)")
    args.add_search(parser, _METHODS)
    add = args.add_outputs(parser, "the path of the search")
    add("--save", "MODEL", "save the chosen model, for 'mcdm predict'")
    args.add_categorical(args.add_reading(parser))


def _predict(parser: Parser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a file from 'mcdm fit --save'")
    parser.add_argument("data", metavar="DATA", help=_DATA)
    add = parser.section("prediction")
    text = "probabilities of responses (default) or of profiles, or the likeliest profile"
    add("--kind", ["marginal", "profile", "class"], text)
    text = "condition on these responses"
    add("--given", "RESPONSE=LEVEL", text, type=args.named_level, **SEVERAL)
    add("--intervals", None, "add errors and intervals, with a line for each outcome", **SWITCH)
    args.add_alpha(add)
    args.add_outputs(parser)("--id", "COLUMN", _ID, **SEVERAL)
    args.add_reading(parser)


def _table(parser: Parser) -> None:
    text = "a grid of counts in a text file or workbook, rows for --formula, or a bundled name"
    parser.add_argument("data", metavar="DATA", help=text)
    add = parser.section("model")
    add("--model", _TABLE_MODELS, "what to fit (default: rc)")
    add("--formula", "FORMULA", 'for long data: "count ~ row + column", or "~ row + column"')
    add("--rank", "M", "the number of dimensions (default: 1 for rc, else 2)", type=WHOLE)
    add("--tau", "X", "the rows' share of the singular values", type=NUMBER)
    add = parser.section("association models")
    add("--inheritance", None, "give each diagonal cell a parameter", **SWITCH)
    add("--weighting", ["marginal", "uniform"], "of the scores of rc (default: marginal)")
    add("--mode", ["one", "two"], "sets of points of distance (default: two)")
    add("--decay", ["gaussian", "exponential"], "of distance (default: gaussian)")
    text = "a row and a column that cannot occur together, or 'diagonal'; may be repeated"
    add("--structural-zeros", "LABEL", text, **REPEATED)
    add("--row-design", "FILE", "attributes of the rows, labelled in the first column")
    add("--col-design", "FILE", "the same for the columns")
    add = parser.section("odds ratios")
    add("--kind", ["local", "spanning", "global", "complete"], "the set (default: local)")
    add("--reference", ("ROW", "COLUMN"), "the cell of the spanning set", nargs=2)
    add("--smoothing", "X", "added to every cell (default: auto)", type=args.NUMBER_OR_AUTO)
    text = 'what the tables of "count ~ row + column | table" share (default: rows columns)'
    add("--common", ["rows", "values", "columns", "none"], text, **SEVERAL)
    add("--log", None, "whether to decompose the logarithms (default) or the ratios", **ON_OFF)
    add = parser.section("correspondence analysis")
    add("--supplementary-rows", "LABEL", "place these without letting them count", **SEVERAL)
    add("--supplementary-cols", "LABEL", "the same for columns", **SEVERAL)
    add("--missing", ["raise", "fit"], "for cells without a value (default: raise)")
    args.add_search(parser)
    args.add_bootstrap(parser)("--jackknife", None, "take them from the jackknife", **SWITCH)
    add = args.add_outputs(parser, "the map", maps=True)
    text = "of the map (default: symmetric for rc, principal for ca)"
    add("--normalization", ["symmetric", "row", "column", "principal"], text)
    add = args.add_reading(parser)
    add("--row-labels", None, "whether a grid's first column holds labels", **ON_OFF)
    args.add_categorical(add)


def _mca(parser: Parser) -> None:
    parser.add_argument("data", metavar="DATA", help=_DATA)
    add = parser.section("model")
    add("--model", ["mca", "multilogit"], "what to fit (default: mca)")
    add("--columns", "COLUMN", "the variables (default: all that no flag names)", **SEVERAL)
    text = "dimensions (default: 2); for multilogit also several to choose from, or cv"
    add("--rank", "K", text, type=args.WHOLE_OR_CV, **SEVERAL)
    add("--freq-weights", "COLUMN", "how many people each row stands for")
    text = "for gaps (default: drop for mca, marginalize for multilogit)"
    add("--missing", ["drop", "level", "marginalize", "raise"], text)
    add = parser.section("mca only")
    add("--form", ["indicator", "burt"], "the matrix to analyse (default: indicator)")
    add("--weights", "COLUMN", "sampling weights")
    add("--supplementary", "COLUMN", "variables to place without letting them count", **SEVERAL)
    add("--supplementary-numeric", "COLUMN", "numbers to correlate with the map", **SEVERAL)
    add = parser.section("multilogit only")
    text = "on the trace norm: one, several to choose from, or cv (default)"
    add("--penalty", "X", text, type=args.NUMBER_OR_CV, **SEVERAL)
    add("--folds", "N", "of the cross-validation (default: 5)", type=COUNT)
    args.add_search(parser, ["accelerated", "mm"])
    args.add_bootstrap(parser)
    add = args.add_outputs(parser, "the map of the categories", maps=True)
    tables = ["summary", "rows", "categories", "probabilities", "imputed"]
    add("--show", tables, "what to print or write (default: summary)")
    add("--id", "COLUMN", _ID, **SEVERAL)
    args.add_categorical(args.add_reading(parser))


def _reproduce(parser: Parser) -> None:
    text = "the table; without one, the first is shown and the names are listed"
    parser.add_argument("name", metavar="NAME", nargs="?", default=None, help=text)
    parser.section("odds_ratios")("--data", "FILE", "your copy of the ulcer data")
    add = parser.section("mca")
    add("--replicates", "N", "simulated data sets for each scenario", type=COUNT)
    add("--scenarios", "K", "the scenarios to run, from 1 to 24", type=COUNT, **SEVERAL)
    add("--scale", "X", "the variance of a dimension at strength 1", type=NUMBER)
    args.add_seed_and_jobs(add)
    args.add_outputs(parser, "mca.figure_2")
    args.add_reading(parser)


def _datasets(parser: Parser) -> None:
    text = "the data set to give as CSV; without one, all are described"
    parser.add_argument("name", metavar="NAME", nargs="?", default=None, help=text)
    args.add_outputs(parser)


class Command(NamedTuple):
    """A command. `runner` names the module and the function that carry it out."""

    usage: str
    purpose: str
    runner: str
    add_arguments: Callable[[Parser], None]
    examples: list[str]


_PUPILS = '"A + C + M ~ gender + race" substance_use --freq-weights count'
COMMANDS = {
    "fit": Command(
        "FORMULA DATA",
        "Fit the decomposition model: categorical responses on predictors",
        "regression.fit",
        _fit,
        [
            'fit "A + C + M ~ gender + race | Z=1+A:C | W=2" substance_use --freq-weights count',
            f"fit {_PUPILS} --bootstrap 200 --seed 1",
            'fit "D + M + G + S + P ~ N + E" disorders_simulated --rank 1 --plot effects.png',
        ],
    ),
    "select": Command(
        "FORMULA DATA",
        "Choose the rank, Z, the predictors and W, step by step",
        "regression.select",
        _select,
        [f"select {_PUPILS} --keep gender"],
    ),
    "predict": Command(
        "MODEL DATA",
        "Give a saved model's probabilities for new rows, as CSV",
        "regression.predict",
        _predict,
        [
            f"fit {_PUPILS} --save model.json",
            "predict model.json substance_use --id gender race",
            "predict model.json substance_use --given C=yes --intervals --output risks.csv",
        ],
    ),
    "table": Command(
        "DATA",
        "Analyse a two-way table: RC, distances, odds ratios or CA",
        "tables.table",
        _table,
        [
            "table mental_health",
            "table eye_hair --model ca --plot map.png",
            "table bitterling --model distance --mode one --inheritance",
            'table substance_use --formula "count ~ A + M" --model odds-ratios',
        ],
    ),
    "mca": Command(
        "DATA",
        "Map many categorical variables, by MCA or the multilogit model",
        "multivariate.mca",
        _mca,
        [
            "mca substance_use --freq-weights count --supplementary gender race",
            "mca disorders_simulated --columns D M G S P --model multilogit --penalty 8",
        ],
    ),
    "reproduce": Command(
        "[NAME]",
        "Compute a table of the papers, beside its printed values",
        "bundled.reproduce",
        _reproduce,
        ["reproduce", "reproduce distance.other_analyses --output table.tex"],
    ),
    "datasets": Command(
        "[NAME]",
        "Describe the bundled data sets, or export one",
        "bundled.datasets",
        _datasets,
        ["datasets", "datasets eye_hair --output eye_hair.csv"],
    ),
}


def parse(words: list[str]) -> tuple[str, Flags]:
    """Return the runner of the command that the words name, and its flags."""
    if not words or words[0] not in COMMANDS:
        _without_command(words)
    parser = parser_of(words[0])
    namespace, extra = parser.parse_known_args(words[1:])
    if extra:
        parser.refuse(extra)
    given = {name: value for name, value in vars(namespace).items() if value is not None}
    return COMMANDS[words[0]].runner, Flags(given, parser.spellings)


def parser_of(name: str) -> Parser:
    """Return the parser of one command."""
    command = COMMANDS[name]
    parser = Parser(
        prog=f"mcdm {name}",
        usage=f"mcdm {name} {command.usage} [flags]",
        description=f"{command.purpose}.",
        epilog=_examples(command.examples),
    )
    command.add_arguments(parser)
    return parser


def _without_command(words: list[str]) -> None:
    """Show the version or the help, and exit; or refuse the first word."""
    if words and words[0] not in ("-h", "--help", "--version"):
        raise MCDMError(f"There is no command {words[0]!r}. {suggestion(words[0], COMMANDS)}")
    commands = "".join(f"\n  {name:<11}{command.purpose}" for name, command in COMMANDS.items())
    first_examples = [COMMANDS[name].examples[0] for name in ("fit", "table", "mca", "reproduce")]
    parser = Parser(
        prog="mcdm",
        usage="mcdm COMMAND ... [flags]",
        description=f"Exact, fast models for categorical outcomes.\n\ncommands:{commands}",
        epilog=f"{_examples(first_examples)}\n\n'mcdm COMMAND --help' lists a command's flags.",
    )
    parser.add_argument("--version", action="version", version=f"mcdm {__version__}")
    parser.parse_args(words[:1] or ["--help"])


def _examples(lines: list[str]) -> str:
    return "examples:" + "".join(f"\n  mcdm {line}" for line in lines)
