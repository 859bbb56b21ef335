#include "run/arguments.hpp"

#include "base/failure.hpp"
#include "base/text.hpp"
#include "write/output.hpp"

#include <CLI/CLI.hpp>

#include <algorithm>
#include <cmath>
#include <map>

namespace hybvr::cli {
namespace {

using Take = std::function<void(const std::string &)>;

// Declares the flags of one subcommand under headings, with numbers read as they are in files.
class Flags {
  public:
    explicit Flags(CLI::App &app) : app_(app) {}
    void heading(std::string title) { heading_ = std::move(title); }

    CLI::Option *value(const std::string &name, const char *kind, const std::string &help, const Take &take) {
        const auto checked = [name, take](const std::string &text) {
            try {
                take(text);
            } catch (const BadValue &fault) {
                throw CLI::ValidationError(name, fault.what());
            }
        };
        return app_.add_option_function<std::string>(name, checked, help)->type_name(kind)->group(heading_);
    }

    CLI::Option *text(const std::string &name, const char *kind, const std::string &help, std::string &out) {
        return value(name, kind, help, [&out](const std::string &text) {
            if (text.empty()) reject("the value is empty");
            out = text;
        });
    }

    // Each item has a flag of its own.
    CLI::Option *repeatable(const std::string &name, const char *kind, const std::string &help,
                            std::vector<std::string> &out) {
        return app_.add_option(name, out, help)->allow_extra_args(false)->type_name(kind)->group(heading_);
    }

    // Items are separated by commas, or each has a flag of its own.
    CLI::Option *list(const std::string &name, const char *kind, const std::string &help,
                      std::vector<std::string> &out) {
        return repeatable(name, kind, help, out)->delimiter(',');
    }

    template <class Out>
    CLI::Option *real(const std::string &name, const std::string &help, Range range, Out &out) {
        return value(name, "REAL", help, [&out, range](const std::string &text) { out = number(text, range); });
    }

    CLI::Option *reals(const std::string &name, const std::string &help, Range range, std::vector<double> &out) {
        return value(name, "REAL,...", help, [&out, range](const std::string &list) {
            std::istringstream items(list);
            for (std::string item; std::getline(items, item, ',');) out.push_back(number(item, range));
        });
    }

    template <class Out>
    CLI::Option *whole(const std::string &name, const std::string &help, std::int32_t least, std::int32_t most,
                       Out &out) {
        return value(name, "INT", help, [&out, least, most](const std::string &text) {
            const double value = number(text, Range::any);
            if (value != std::trunc(value) || value < least || value > most)
                reject(excerpt(text), " is not a whole number from ", least, " to ", most);
            out = static_cast<std::int32_t>(value);
        });
    }

    template <class Out>
    CLI::Option *choice(const std::string &name, const std::string &help, const std::map<std::string, Out> &choices,
                        Out &out) {
        return value(name, "NAME", help, [&out, choices](const std::string &text) {
            std::vector<std::string> names;
            names.reserve(choices.size());
            for (const auto &each : choices) names.push_back(each.first);
            if (!choices.contains(text)) reject(excerpt(text), " is none of ", listing(names));
            out = choices.at(text);
        });
    }

    // A choice that is kept as its name.
    CLI::Option *word(const std::string &name, const std::string &help, const std::vector<std::string> &words,
                      std::string &out) {
        std::map<std::string, std::string> choices;
        for (const std::string &each : words) choices.emplace(each, each);
        return choice(name, help, choices, out);
    }

    template <class Out>
    CLI::Option *toggle(const std::string &name, const std::string &help, Out &out, bool value = true) {
        return app_
            .add_flag_callback(
                name, [&out, value] { out = value; }, help)
            ->group(heading_);
    }

    static double number(const std::string &text, Range range) {
        if (text.find(',') != std::string::npos)
            reject(excerpt(text), " has a comma; write numbers with a decimal point");
        if (!parse_number(text, Decimal::point)) reject(excerpt(text), " is not a finite number");
        return NumberStyle(Decimal::point, true).read(text, range);
    }

  private:
    CLI::App &app_;
    std::string heading_ = "Options";
};

void declare_data(Flags &flags, ReadOptions &reading, Subcommand subcommand) {
    flags.heading("Data");
    flags.text("--weights", "FILE|COLUMN", "A weight for each row", reading.weights);
    flags.text("--offsets", "FILE|COLUMN", "A number to add to each row's margin", reading.offsets);
    flags.text("--exposure", "FILE|COLUMN", "An exposure for each row: its logarithm is an offset", reading.exposure);
    flags.repeatable("--target", "COLUMN",
                     "A table's target, by name or number from 1 (default: the last)\n"
                     "Repeat the flag for several targets of the squared loss",
                     reading.further_targets);
    flags.list("--ignore", "COLUMN,...", "A table's columns to leave out", reading.ignore);
    if (subcommand == Subcommand::predict)
        flags.toggle("--allow-new-levels", "Treat a level that the model has not seen as the baseline",
                     reading.allow_new_levels);
    else
        flags.list("--categorical", "COLUMN,...", "Columns whose numbers are the levels of a category",
                   reading.categorical);
    flags.toggle("--drop-missing", "Leave out the rows that have a missing cell", reading.drop_missing);
    flags.choice("--format", "libsvm, csv, tsv, arff or matrix-market (default: detected)",
                 {{"libsvm", Format::libsvm},
                  {"csv", Format::csv},
                  {"tsv", Format::tsv},
                  {"arff", Format::arff},
                  {"matrix-market", Format::matrix_market}},
                 reading.format);
    flags.choice("--separator", "comma, semicolon, tab, bar or space (default: detected)",
                 {{"comma", ','},
                  {",", ','},
                  {"semicolon", ';'},
                  {";", ';'},
                  {"tab", '\t'},
                  {"bar", '|'},
                  {"|", '|'},
                  {"space", ' '}},
                 reading.separator);
    flags.choice("--decimal", "The decimal mark: point or comma (default: detected)",
                 {{"point", Decimal::point}, {"comma", Decimal::comma}}, reading.decimal);
    CLI::Option *header = flags.toggle("--header", "The table has a row of names (default: detected)", reading.header);
    flags.toggle("--no-header", "It has none", reading.header, false)->excludes(header);
    flags.toggle("--no-comments", "Read lines that start with # as rows", reading.comments, false);
    flags.whole("--skip-lines", "Lines to pass over at the top of the file", 0, INT32_MAX, reading.skip_lines);
    flags.whole("--first-index", "LIBSVM indices count from this (default: 1, or 0 if it occurs)", 0, 1,
                reading.first_index);
}

void declare_model(Flags &flags, Arguments &arguments) {
    std::string losses;
    for (const Loss &loss : all_losses()) losses += join(losses.empty() ? "" : ", ", loss.name);
    flags.heading("Model");
    flags.text("--loss", "NAME", join(losses, " (default: ", arguments.loss, ")"), arguments.loss);
    flags.toggle("--no-intercept", "Fit no intercept", arguments.intercept, false);
    for (const Loss &loss : all_losses()) {
        if (!loss.parameter) continue;
        const auto &[flag, help, range, preset] = *loss.parameter;
        flags.real(flag, join(help, " (default: ", exact_text(preset), ")"), range, arguments.loss_parameters[&loss]);
    }
    flags.list("--classes", "LABEL,...", "The classes in order; of two, the second is positive (default: sorted)",
               arguments.reading.classes);
}

void declare_penalty(Flags &flags, Arguments &arguments) {
    const bool path = arguments.subcommand != Subcommand::fit;
    flags.heading(path ? "Penalty at strength 1" : "Penalty");
    flags.real("--l1", join("The factor of |w|_1 (default: ", path ? "1, or 0 with another penalty" : "0", ")"),
               Range::nonnegative, arguments.l1);
    flags.real("--l2", "The factor of |w|^2 / 2 (default: 0)", Range::nonnegative, arguments.l2);
    CLI::Option *group_lasso =
        flags.real("--group-lasso", "The factor of the sum of sqrt(size) |group|_2; each column's weights are a group",
                   Range::nonnegative, arguments.group_lasso);
    flags
        .repeatable("--group", "COLUMN,...", "Columns that form one group; repeat the flag for more", arguments.groups)
        ->needs(group_lasso);
    CLI::Option *slope = flags.real("--slope", "The factor of the sorted l1 norm with Benjamini-Hochberg weights",
                                    Range::nonnegative, arguments.slope);
    flags
        .real("--slope-fdr", "The false discovery rate that sets those weights (default: 0.1)", Range::positive,
              arguments.slope_fdr)
        ->needs(slope);
    flags.list("--unpenalized", "COLUMN,...", "Columns that the penalty leaves free", arguments.unpenalised);
    flags.toggle("--standardize", "Penalise each weight times its column's standard deviation", arguments.standardize);
}

void declare_survival(Flags &flags, Arguments &arguments) {
    flags.heading("Cox models, whose target is a time");
    flags.text("--event", "COLUMN", "1 where the event happened at that time, and 0 where the row was censored",
               arguments.reading.event);
    flags.text("--start", "COLUMN", "The time after which the row is at risk", arguments.reading.start);
    flags.text("--strata", "COLUMN", "Each value has a baseline hazard of its own", arguments.reading.strata);
    if (arguments.subcommand == Subcommand::predict)
        flags.reals("--times", "Add the chance of surviving beyond each of these", Range::any, arguments.times);
    else
        flags.word("--ties", "efron or breslow (default: efron)", {"efron", "breslow"}, arguments.ties);
}

void declare_inference(Flags &flags, Arguments &arguments) {
    if (arguments.subcommand != Subcommand::fit) {
        flags.heading(""); // hides the flag, which is only here to explain itself
        flags.value("--standard-errors", "NAME", "", [](const std::string &) {
            reject("only fit gives them, since they do not allow for a strength that was chosen from the data");
        });
        return;
    }
    flags.heading("Inference");
    flags.word("--standard-errors", "hessian, sandwich, fisher or fisher-sandwich; adds tests, intervals and the AIC",
               {"hessian", "sandwich", "fisher", "fisher-sandwich"}, arguments.standard_errors);
    flags.text("--clusters", "COLUMN", "For the sandwich: rows that share a value may be correlated",
               arguments.reading.clusters);
}

void declare_constraints(Flags &flags, Arguments &arguments) {
    flags.heading("Constraints");
    flags.repeatable("--constraint", "EXPR",
                     "A linear constraint on the weights; repeat the flag for more\n"
                     "By name: 'age >= 0', '0 <= a <= b', '2*a - \"net pay\" = intercept'\n"
                     "By column number or LIBSVM index: 'w[3] <= 1', 'w[2..5] <= 1'\n"
                     "Every weight: 'w[*] >= 0', 'sum(w[*]) = 1'",
                     arguments.constraints);
    flags.repeatable("--constraints", "FILE", "A file with one constraint a line; # starts a comment",
                     arguments.constraint_files);
}

void declare_solver(Flags &flags, Arguments &arguments, const Team &team) {
    // With several ranks, each usually has one core, so it defaults to one thread. A lone process uses every core.
    const char *threads = team.ranks > 1 ? "1" : "0";
    arguments.settings.push_back({"threads", HYBVR_TYPE_INT, threads});
    flags.heading("Solver");
    for (std::int64_t k = 0; k < hybvr_option_count(); ++k) {
        const char *name = nullptr;
        const char *preset = nullptr;
        const char *allowed = nullptr;
        const char *help = nullptr;
        std::int32_t type = 0;
        hybvr_option_describe(k, &name, &type, &preset, &allowed, &help);
        if (name == std::string_view("threads")) preset = threads;
        const char *kind = type == HYBVR_TYPE_STRING ? "NAME" : type == HYBVR_TYPE_INT ? "INT" : "REAL";
        flags.value(flag_for(name), kind, join(help, "\n", allowed, " (default: ", preset, ")"),
                    [&arguments, name, type](const std::string &text) {
                        arguments.settings.push_back({name, type, text});
                    });
    }
}

void declare_output(Flags &flags, Arguments &arguments) {
    const Subcommand subcommand = arguments.subcommand;
    flags.heading("Output");
    flags.toggle("--json", "Print the result as JSON", arguments.json);
    flags.toggle("--quiet", "Show no progress and no notes", arguments.quiet);
    if (subcommand == Subcommand::predict) {
        flags.text("--output", "FILE", "Write the predictions here as CSV", arguments.output);
        return;
    }
    flags.toggle("--verbose", "Show the solver's log", arguments.verbose);
    if (subcommand == Subcommand::path)
        flags.text("--output", "FILE", "Write each solution here, as a row of CSV", arguments.output);
    else
        flags.text("--model", "FILE", "Write the model here as JSON", arguments.model);
    flags.text("--plot", "FILE.svg",
               join("Draw the ", subcommand == Subcommand::fit    ? "convergence"
                                 : subcommand == Subcommand::path ? "weights along the path"
                                                                  : "validation curve"),
               arguments.plot);
}

void declare_checkpoints(Flags &flags, Arguments &arguments) {
    flags.heading("Checkpoints");
    CLI::Option *checkpoint = flags.text("--checkpoint", "FILE", "Keep the solver's state here", arguments.checkpoint);
    flags
        .real("--checkpoint-interval", "Seconds between checkpoints (default: 60)", Range::nonnegative,
              arguments.checkpoint_interval)
        ->needs(checkpoint);
    flags
        .value("--resume", "[FILE]", "Go on from this file (default: that of --checkpoint, if it exists)",
               [&arguments](const std::string &path) { arguments.resume = path; })
        ->expected(0, 1);
}

void declare_strengths(Flags &flags, Arguments &arguments) {
    flags.heading("Strengths");
    CLI::Option *count = flags.whole("--count", "How many strengths (default: 100)", 1, 1'000'000, arguments.count);
    CLI::Option *ratio =
        flags.real("--ratio", "The last over the first (default: 1e-4, or 0.01 with fewer rows than features)",
                   Range::positive, arguments.ratio);
    flags.reals("--strengths", "The strengths themselves", Range::nonnegative, arguments.strengths)
        ->excludes(count, ratio);
    if (arguments.subcommand != Subcommand::cv) return;
    CLI::Option *folds = flags.whole("--folds", "How many folds (default: 5)", 2, INT32_MAX, arguments.folds);
    flags.text("--fold-column", "COLUMN", "Rows that share a value are held out together", arguments.reading.folds)
        ->excludes(folds);
    flags.word("--metric", "deviance, loss, accuracy or concordance (default: deviance)",
               {"deviance", "loss", "accuracy", "concordance"}, arguments.metric);
    flags.toggle("--one-standard-error", "Fit at the largest strength within one standard error of the best",
                 arguments.one_standard_error);
}

void declare(CLI::App &app, Arguments &arguments, const Team &team) {
    Flags flags(app);
    const Subcommand subcommand = arguments.subcommand;
    if (subcommand == Subcommand::predict)
        flags.text("MODEL", "", "A model written by fit or cv", arguments.model)->required();
    flags.text("FILE", "", "A table or a sparse matrix, plain or compressed; - is standard input", arguments.data);
    if (subcommand != Subcommand::predict) {
        declare_model(flags, arguments);
        declare_penalty(flags, arguments);
        declare_constraints(flags, arguments);
        declare_inference(flags, arguments);
    }
    declare_survival(flags, arguments);
    if (subcommand == Subcommand::path || subcommand == Subcommand::cv) declare_strengths(flags, arguments);
    declare_output(flags, arguments);
    declare_data(flags, arguments.reading, subcommand);
    if (subcommand == Subcommand::fit) declare_checkpoints(flags, arguments);
    if (subcommand != Subcommand::predict) declare_solver(flags, arguments, team);
}

// The checks that span flags.
void complete(const CLI::App &chosen, Arguments &arguments) {
    const bool resumes = arguments.subcommand == Subcommand::fit && chosen.count("--resume") > 0;
    // In "fit --checkpoint C --resume FILE", FILE is the data.
    if (resumes && arguments.data.empty() && !arguments.checkpoint.empty()) std::swap(arguments.data, arguments.resume);
    if (resumes && arguments.resume.empty()) arguments.resume = arguments.checkpoint;
    if (resumes && arguments.resume.empty()) throw CLI::ValidationError("--resume needs a file, or --checkpoint");
    if (arguments.data.empty()) throw CLI::ValidationError("FILE is required: the data, or - for standard input");
    if (arguments.ratio >= 1.0) throw CLI::ValidationError("--ratio must be below 1");
    if (arguments.slope_fdr > 1) throw CLI::ValidationError("--slope-fdr must be at most 1");
    // Every --target was collected as a further one.
    std::vector<std::string> &targets = arguments.reading.further_targets;
    if (std::ranges::count(targets, "") > 0) throw CLI::ValidationError("--target", "the value is empty");
    if (targets.empty()) return;
    arguments.reading.target = targets.front();
    targets.erase(targets.begin());
}

struct Entry {
    Subcommand subcommand;
    const char *name;
    const char *help;
};

constexpr std::array entries{Entry{Subcommand::fit, "fit", "Fit a linear model"},
                             Entry{Subcommand::predict, "predict", "Apply a model to data"},
                             Entry{Subcommand::path, "path", "Fit a model at each of many penalty strengths"},
                             Entry{Subcommand::cv, "cv", "Choose the strength by cross-validation, and fit at it"}};

} // namespace

std::string flag_for(std::string option) {
    std::replace(option.begin(), option.end(), '_', '-');
    return "--" + option;
}

std::optional<ExitCode> parse_arguments(int argc, const char *const *argv, const Team &team, Arguments &arguments) {
    CLI::App app("Fits regularised linear models to CSV, TSV, ARFF, LIBSVM and Matrix Market files.", team.program);
    app.set_version_flag("--version", join(team.program, " ", hybvr_version()));
    app.require_subcommand(0, 1);
    app.get_formatter()->column_width(32);
    const auto offered = std::span(entries).first(team.attach ? 1 : entries.size());
    std::vector<Arguments> parsed(offered.size());
    for (std::size_t k = 0; k < offered.size(); ++k) {
        parsed[k].subcommand = offered[k].subcommand;
        declare(*app.add_subcommand(offered[k].name, offered[k].help), parsed[k], team);
    }
    try {
        app.parse(argc, argv);
        for (std::size_t k = 0; k < offered.size(); ++k) {
            if (!app.got_subcommand(offered[k].name)) continue;
            complete(*app.get_subcommand(offered[k].name), parsed[k]);
            arguments = std::move(parsed[k]);
            return std::nullopt;
        }
        if (team.rank == 0) print_message(app.help());
        return exit_usage;
    } catch (const CLI::Success &request) {
        std::ostringstream answer;
        app.exit(request, answer, answer);
        if (team.rank == 0) print(answer.str());
        return exit_success;
    } catch (const CLI::ParseError &mistake) {
        const std::string chosen = app.get_subcommands().empty() ? "" : " " + app.get_subcommands().front()->get_name();
        if (team.rank == 0)
            print_message(
                join(team.program, ": ", printable(mistake.what()), "\nSee `", team.program, chosen, " --help`.\n"));
        return exit_usage;
    }
}

} // namespace hybvr::cli
