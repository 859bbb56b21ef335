#include "run/input.hpp"

#include "base/failure.hpp"
#include "base/text.hpp"
#include "constraints/sources.hpp"
#include "read/table/columns.hpp"
#include "write/output.hpp"

#include <algorithm>
#include <filesystem>

namespace hybvr::cli {
namespace {

// The names of the losses that take an exposure, in the form "a, b and c".
std::string log_link_losses() {
    std::vector<const char *> names;
    for (const Loss &loss : all_losses())
        if (loss.log_link) names.push_back(loss.name);
    std::string list;
    for (std::size_t k = 0; k < names.size(); ++k)
        list += join(k == 0 ? "" : k + 1 < names.size() ? ", " : " and ", names[k]);
    return list;
}

// Refuses the flags about columns that this loss has no use for.
void check_columns_fit_loss(const ReadOptions &options, const Loss &loss) {
    if (!options.exposure.empty() && !loss.log_link)
        fail("--exposure is for the ", log_link_losses(), " losses, not ", loss.name);
    if (!options.classes.empty() && !loss.classifies())
        fail("--classes is for classifiers, not the ", loss.name, " loss");
    if (!options.further_targets.empty() && !loss.takes_several_targets)
        fail("several targets need --loss squared, not ", loss.name);
    if (!loss.survival && !(options.event.empty() && options.start.empty() && options.strata.empty()))
        fail("--event, --start and --strata are for the cox loss, not ", loss.name);
}

std::vector<std::string> output_paths(const Arguments &arguments) {
    std::vector<std::string> outputs{arguments.output, arguments.plot, arguments.checkpoint};
    if (arguments.subcommand != Subcommand::predict) outputs.push_back(arguments.model);
    return outputs;
}

void require_distinct(const std::string &output, const std::vector<std::string> &others) {
    if (std::ranges::any_of(others, [&](const std::string &other) { return would_overwrite(output, other); }))
        fail(printable(output), " is named twice, and writing it would destroy the other contents");
}

} // namespace

void check_files(const Arguments &arguments, const Team &team) {
    const ReadOptions &reading = arguments.reading;
    std::vector<std::string> inputs{arguments.data, reading.weights, reading.offsets, reading.exposure};
    inputs.insert(inputs.end(), arguments.constraint_files.begin(), arguments.constraint_files.end());
    if (arguments.subcommand == Subcommand::predict) inputs.push_back(arguments.model);

    const auto piped = std::count(inputs.begin(), inputs.end(), "-");
    if (piped > 1) fail("only one input can be standard input");
    if (piped > 0 && team.ranks > 1) fail("standard input reaches only one rank; give a file that every rank can read");
    std::erase_if(inputs, [](const std::string &path) { return !names_file(path); }); // the others are columns
    for (const std::string &input : inputs)
        if (std::error_code absent; team.ranks > 1 && std::filesystem::is_fifo(input, absent))
            fail(printable(input), " is a pipe, which only one rank can read; give a file");
    if (team.rank != 0) return;
    for (const std::string &output : output_paths(arguments)) {
        require_distinct(output, inputs);
        check_writable(output);
        inputs.push_back(output);
    }
}

std::vector<Comparison> read_constraints(const Arguments &arguments, const Loss &loss) {
    const bool any = !arguments.constraints.empty() || !arguments.constraint_files.empty();
    if (any && loss.target_kind == TargetKind::many_classes)
        fail("constraints need one weight for each column, and the ", loss.name, " loss has one for each class");
    if (any && !arguments.reading.further_targets.empty())
        fail("constraints need one weight for each column, and this model has one for each target");
    std::vector<Comparison> all = constraints_from_flags(arguments.constraints);
    for (const std::string &path : arguments.constraint_files) {
        auto more = constraints_from_file(open_file(path), display_name(path), arguments.reading.limits);
        std::ranges::move(more, std::back_inserter(all));
    }
    return all;
}

Dataset read_data(const Arguments &arguments, const Loss &loss, const Schema *trained, const Team &team,
                  Console &console) {
    ReadOptions options = arguments.reading;
    check_columns_fit_loss(options, loss);
    // A Cox model's baseline hazard takes the place of an intercept.
    options.lacks_intercept = !arguments.intercept && !loss.survival;
    options.target_kind = loss.target_kind;
    options.target_range = loss.target_range;
    options.trained = trained;
    options.share = {team.rank, team.ranks};
    options.progress = [&console](std::int64_t rows, double share) {
        if (!console.wants_progress()) return;
        const std::string percent = share > 0 ? join(" (", static_cast<int>(100 * share), "%)") : "";
        console.show_progress(join("reading row ", rows, percent));
    };
    Dataset data = read_dataset(open_file(arguments.data), display_name(arguments.data), options);
    console.clear();
    // Only now is it known whether --target named a column or, as it may for Matrix Market, a file.
    if (team.rank == 0 && data.schema.target_names().empty() && names_file(options.target))
        for (const std::string &output : output_paths(arguments)) require_distinct(output, {options.target});
    for (const std::string &note : data.notes) console.note(note);
    return data;
}

} // namespace hybvr::cli
