// hybvr predict: a model applied to the rows of a file.
#include "base/failure.hpp"
#include "base/text.hpp"
#include "run/input.hpp"
#include "run/report.hpp"
#include "run/statistics/survival.hpp"
#include "run/subcommands/subcommands.hpp"
#include "write/csv.hpp"
#include "write/output.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace hybvr::cli {
namespace {

constexpr std::int64_t no_class = -1;

// A row that was dropped for a missing cell keeps its place, with NaN for its numbers.
struct Predictions {
    std::vector<std::int64_t> classes; // of a classifier
    std::vector<double> numbers;       // `outputs` a row
    bool are_margins = false;          // and not means or probabilities
    std::vector<double> times;
    std::vector<double> survival; // for each row, a chance for each of the times
};

// Puts `width` copies of `filler` in the place of each dropped row.
template <class Value>
void restore_dropped_rows(std::vector<Value> &values, const Dataset &data, std::int64_t width, Value filler) {
    if (values.empty() || data.dropped_rows.empty()) return;
    std::vector<Value> all;
    auto next = values.begin();
    for (const std::int64_t row : data.dropped_rows) {
        const std::int64_t kept = row * width - std::ssize(all);
        all.insert(all.end(), next, next + kept);
        all.insert(all.end(), width, filler);
        next += kept;
    }
    all.insert(all.end(), next, values.end());
    values = std::move(all);
}

Predictions predict(const Design &design, const Dataset &data, const Model &model, const std::vector<double> &times) {
    Predictions result;
    const std::int64_t outputs = model.outputs();
    result.are_margins = model.loss->predicts_margins;
    if (model.loss->classifies() || result.are_margins) result.numbers = design.predict(false);
    if (model.loss->classifies())
        for (auto row = result.numbers.begin(); row != result.numbers.end(); row += outputs)
            result.classes.push_back(outputs > 1 ? std::max_element(row, row + outputs) - row : *row > 0 ? 1 : 0);
    result.times = times;
    if (!times.empty()) result.survival = survival_chances(data, model, result.numbers, times);
    if (!result.are_margins) result.numbers = design.predict(true);

    constexpr double no_number = std::numeric_limits<double>::quiet_NaN();
    restore_dropped_rows(result.classes, data, 1, no_class);
    restore_dropped_rows(result.numbers, data, outputs, no_number);
    restore_dropped_rows(result.survival, data, std::ssize(times), no_number);
    return result;
}

std::string csv_header(const Predictions &predictions, const Model &model) {
    std::string header;
    if (model.targets > 1) {
        for (const std::string &target : model.output_names())
            header += (header.empty() ? "" : ",") + csv_cell("prediction of " + target);
        return header;
    }
    header = "prediction";
    const std::vector<std::string> &classes = model.schema.classes;
    // Two classes have one output, which is the second's.
    for (std::size_t k = model.outputs() == 1 ? 1 : 0; k < classes.size(); ++k)
        header += "," + csv_cell(predictions.are_margins ? "margin" : "probability of " + classes[k]);
    for (const double time : predictions.times) header += ",survival at " + exact_text(time);
    return header;
}

std::string to_csv(const Predictions &predictions, const Model &model) {
    constexpr const char *missing = "NA";
    std::string csv = csv_header(predictions, model) + '\n';
    std::vector<std::string> cells(model.schema.classes.size());
    std::ranges::transform(model.schema.classes, cells.begin(), csv_cell);
    const auto append = [&](const std::vector<double> &numbers, std::size_t row, std::size_t width) {
        for (const double number : std::span(numbers).subspan(row * width, width))
            csv.append(std::isnan(number) ? missing : exact_text(number)) += ',';
    };
    const std::size_t outputs = model.outputs();
    for (std::size_t row = 0; row < predictions.numbers.size() / outputs; ++row) {
        if (!cells.empty())
            csv.append(predictions.classes[row] == no_class ? missing : cells[predictions.classes[row]]) += ',';
        append(predictions.numbers, row, outputs);
        append(predictions.survival, row, predictions.times.size());
        csv.back() = '\n';
    }
    return csv;
}

void add_predictions(JsonObject &json, const Predictions &predictions, const Model &model) {
    if (!model.loss->classifies()) {
        json.add("predictions", predictions.numbers);
        if (!predictions.times.empty()) json.add("times", predictions.times).add("survival", predictions.survival);
        return;
    }
    std::vector<std::string> names(model.schema.classes.size());
    std::transform(model.schema.classes.begin(), model.schema.classes.end(), names.begin(), json_class);
    json.add_encoded("predictions", json_array(predictions.classes,
                                               [&](std::int64_t k) { return k == no_class ? "null" : names[k]; }));
    json.add(predictions.are_margins ? "margins" : "probabilities", predictions.numbers);
}

} // namespace

ExitCode run_predict(const Arguments &arguments) {
    const Team alone;
    Console console(alone.program, arguments.quiet);
    check_files(arguments, alone);
    const Model model = read_model(open_file(arguments.model), display_name(arguments.model), arguments.reading.limits);
    if (model.status != hybvr_status_name(HYBVR_OK))
        console.note("the model's fit did not converge: its status is " + excerpt(model.status));
    if (!arguments.times.empty() && !model.loss->survival) fail("--times is for the cox loss, not ", model.loss->name);
    const Dataset data = read_data(arguments, *model.loss, &model.schema, alone, console);
    const bool lacks_offsets = model.uses_offsets && !data.has_offsets;
    if (lacks_offsets)
        console.note("the model was fitted with offsets or exposure, but none are given: the predictions are for an "
                     "offset of 0 and an exposure of 1, and are not scored");
    constexpr double bytes_per_prediction = 64; // as a number and as text
    const std::int64_t per_row = model.outputs() + std::ssize(arguments.times);
    Limits().require_memory(bytes_per_prediction * static_cast<double>(data.total_rows * per_row), "the predictions");

    const Design design(data, model);
    const Predictions predictions = predict(design, data, model, arguments.times);
    Report report;
    report.add_line("rows", std::to_string(data.total_rows));
    report.json_parts.emplace_back([&](JsonObject &json) { describe(model, json.add_count("rows", data.total_rows)); });
    const bool scored = !lacks_offsets && (model.loss->survival ? has_survival_columns(data, model) : data.has_targets);
    if (scored) report.add_scores(design.score(alone.sum), *model.loss);
    report.json_parts.emplace_back([&](JsonObject &json) { add_predictions(json, predictions, model); });

    const std::string destination = arguments.output.empty() && !arguments.json ? "-" : arguments.output;
    if (!destination.empty()) write_file(destination, to_csv(predictions, model));
    if (!has_printed())
        print(report.text(arguments.json));
    else if (scored && !arguments.quiet)
        print_message(report.summary);
    return exit_success;
}

} // namespace hybvr::cli
