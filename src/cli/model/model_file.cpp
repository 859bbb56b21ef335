// The model file. Members may be added within a version; a reader ignores those that it does not know.
#include "base/failure.hpp"
#include "base/text.hpp"
#include "model/category_json.hpp"
#include "model/model.hpp"
#include "read/labels.hpp"

#include <nlohmann/json.hpp>

#include <algorithm>
#include <cmath>

namespace hybvr::cli {
namespace {

using Json = nlohmann::json;

constexpr std::string_view format_name = "hybvr-model";
constexpr std::int64_t latest_version = 2;
// In the order of Role. Predictions have no use for folds and clusters, so those columns are stored as ignored.
constexpr std::array<std::string_view, 11> role_names{"feature", "target", "weight",  "offset",  "exposure", "ignored",
                                                      "event",   "start",  "stratum", "ignored", "ignored"};

bool is_survival_role(Role role) { return role == Role::event || role == Role::start || role == Role::stratum; }

// The earliest version that holds the model, so that as many releases as possible can open it.
std::int64_t version_for(const Model &model) {
    const bool has_category = std::ranges::any_of(
        model.schema.table, [](const Column &column) { return column.role == Role::feature && column.category; });
    return has_category || model.loss->survival || model.targets > 1 ? 2 : 1;
}

// A value of the file, with the name that a message gives it.
class Member {
  public:
    Member(const Json &value, std::string path) : value_(value), path_(std::move(path)) {}

    bool has(const char *name) const { return value_.is_object() && value_.contains(name); }
    Member operator[](const char *name) const {
        const std::string path = path_.empty() ? name : join(path_, ".", name);
        if (!has(name)) reject('"', path, "\" is missing");
        return {value_.at(name), path};
    }
    Member at(std::size_t index) const { return {value_.at(index), join(path_, "[", index, "]")}; }

    std::size_t size() const { return expect(value_.is_array(), "a list").size(); }
    bool flag() const { return expect(value_.is_boolean(), "true or false").get<bool>(); }
    std::string text() const { return expect(value_.is_string(), "a string").get<std::string>(); }
    double number() const { return expect(value_.is_number(), "a number").get<double>(); }
    bool is_number() const { return value_.is_number(); }
    Category category() const { return category_from_json(value_, path_); }

    std::int64_t whole(std::int64_t least, std::int64_t most) const {
        const double value = number();
        expect(value == std::trunc(value) && value >= static_cast<double>(least) && value <= static_cast<double>(most),
               join("a whole number from ", least, " to ", most));
        return static_cast<std::int64_t>(value);
    }

    void append_numbers(std::vector<double> &out, std::int64_t count) const {
        expect(static_cast<std::int64_t>(size()) == count,
               join("a list of ", counted(count, "number"), ", not of ", size()));
        for (std::size_t k = 0; k < value_.size(); ++k)
            out.push_back(value_[k].is_number() ? value_[k].get<double>() : at(k).number());
    }

    const Json &expect(bool holds, std::string_view what) const {
        if (!holds) reject('"', path_, "\" must be ", what);
        return value_;
    }

  private:
    const Json &value_;
    std::string path_;
};

// Finds the digits of the numbers in "classes". A JSON tree keeps only their doubles, which two classes may share.
class ClassDigits final : public nlohmann::json_sax<Json> {
  public:
    explicit ClassDigits(const std::string &file) {
        Json::sax_parse(file, this, Json::input_format_t::json, /*strict=*/true, /*ignore_comments=*/true);
    }

    // The spelling in the file of the list's number at this place, counting only its numbers. `value` is the double
    // that the JSON tree holds for it.
    std::string spelling(std::size_t place, double value) const {
        const bool found = place < numbers_.size() && parse_number(numbers_[place], Decimal::point) == value;
        return found ? numbers_[place] : exact_text(value);
    }

    bool key(std::string &name) override {
        if (in_classes_) return false; // the list is over, and the weights need not be parsed twice
        in_classes_ = depth_ == 1 && name == "classes";
        return true;
    }
    bool number_integer(std::int64_t value) override { return keep(std::to_string(value)); }
    bool number_unsigned(std::uint64_t value) override { return keep(std::to_string(value)); }
    bool number_float(double /*value*/, const std::string &digits) override { return keep(digits); }
    bool start_object(std::size_t /*size*/) override { return ++depth_ > 0; }
    bool end_object() override { return --depth_ > 0; }

    bool null() override { return true; }
    bool boolean(bool /*value*/) override { return true; }
    bool string(std::string & /*value*/) override { return true; }
    bool binary(binary_t & /*value*/) override { return true; }
    bool start_array(std::size_t /*size*/) override { return true; }
    bool end_array() override { return true; }
    bool parse_error(std::size_t /*place*/, const std::string & /*token*/, const Json::exception & /*fault*/) override {
        return false;
    }

  private:
    bool keep(const std::string &digits) {
        if (in_classes_) numbers_.push_back(digits);
        return true;
    }

    int depth_ = 0;
    bool in_classes_ = false;
    std::vector<std::string> numbers_;
};

std::vector<Column> table_from(const Member &table, std::int64_t features, const Loss &loss, std::int64_t version) {
    std::vector<Column> columns;
    std::int64_t features_found = 0;
    for (std::size_t k = 0; k < table.size(); ++k) {
        const Member role = table.at(k)["role"];
        const auto *known = std::find(role_names.begin(), role_names.end(), role.text());
        const char *allowed =
            "feature, target, weight, offset, exposure or ignored, or for Cox event, start or stratum";
        role.expect(known != role_names.end(), allowed);
        Column column{clean_name(table.at(k)["name"].text()), static_cast<Role>(known - role_names.begin())};
        role.expect(loss.survival || !is_survival_role(column.role), allowed);
        if (version >= 2 && column.role == Role::feature && table.at(k).has("category"))
            column.category = table.at(k)["category"].category();
        features_found += column.features();
        columns.push_back(std::move(column));
    }
    table.expect(features_found == features, "a list with a column for each feature");
    table.expect(loss.takes_several_targets || std::ranges::count(columns, Role::target, &Column::role) <= 1,
                 "a list with one target");
    return columns;
}

std::string column_json(const Column &column) {
    std::string json = join("{\"name\": ", json_value(column.name),
                            ", \"role\": ", json_value(role_names[static_cast<int>(column.role)]));
    if (column.role == Role::feature && column.category)
        json += ", \"category\": " + category_to_json(*column.category);
    return json + "}";
}

HazardCurve curve_from(const Member &entry) {
    HazardCurve curve{clean_name(entry["stratum"].text()), {}, {}};
    const Member times = entry["times"], hazards = entry["cumulative_hazards"];
    const auto count = static_cast<std::int64_t>(times.size());
    times.append_numbers(curve.times, count);
    hazards.append_numbers(curve.cumulative_hazards, count);
    times.expect(std::ranges::is_sorted(curve.times), "in rising order");
    hazards.expect(std::ranges::all_of(curve.cumulative_hazards, [](double hazard) { return hazard >= 0; }),
                   "a list of numbers that are not negative");
    return curve;
}

std::string curve_json(const HazardCurve &curve) {
    return join("{\"stratum\": ", json_value(curve.stratum), ", \"times\": ", json_value(curve.times),
                ", \"cumulative_hazards\": ", json_value(curve.cumulative_hazards), "}");
}

void read_survival_members(const Member &file, Model &model) {
    model.ties = file["ties"].text();
    file["ties"].expect(model.ties == "efron" || model.ties == "breslow", "efron or breslow");
    file["intercepts"].expect(!model.intercept, "empty in a Cox model");
    model.baseline.margin = file["baseline_margin"].number();
    const Member curves = file["baseline_hazards"];
    for (std::size_t k = 0; k < curves.size(); ++k) model.baseline.curves.push_back(curve_from(curves.at(k)));
}

std::vector<std::string> classes_from(const Member &list, const ClassDigits &digits, TargetKind kind) {
    const bool two = kind == TargetKind::two_classes;
    list.expect(two ? list.size() == 2 : list.size() >= 2,
                two ? "a list of two classes" : "a list of two or more classes");
    std::vector<std::string> classes;
    for (std::size_t k = 0, numbers = 0; k < list.size(); ++k) {
        const Member label = list.at(k);
        classes.push_back(label.is_number() ? digits.spelling(numbers++, label.number()) : label.text());
    }
    return Labels(kind, classes).finish({});
}

Model model_from(const std::string &text) {
    const Json tree = Json::parse(text, nullptr, true, /*ignore_comments=*/true);
    const Member file(tree, "");
    if (!file.has("format") || file["format"].text() != format_name)
        reject("this is not a hybvr model; `hybvr fit --model FILE` writes one");
    const std::int64_t version = file["format_version"].whole(1, INT32_MAX);
    if (version > latest_version)
        reject("the model has format version ", version, ", and this hybvr reads up to version ", latest_version);

    Model model;
    model.loss = &find_loss(file["loss"].text());
    if (file.has("loss_parameter")) model.loss_parameter = file["loss_parameter"].number();
    const auto factor = [&](const char *name) { return file.has(name) ? file[name].number() : 0; };
    model.penalty = {file["l1"].number(), file["l2"].number(), factor("group_lasso"), factor("slope")};
    model.standardize = file.has("standardize") && file["standardize"].flag();
    model.status = file["status"].text();
    model.uses_offsets = file["uses_offsets"].flag();

    Schema schema;
    schema.features = file["features"].whole(1, most_columns + 1);
    if (model.loss->classifies())
        schema.classes = classes_from(file["classes"], ClassDigits(text), model.loss->target_kind);
    if (file.has("table"))
        schema.table = table_from(file["table"], schema.features, *model.loss, version);
    else
        schema.first_index = static_cast<int>(file["first_index"].whole(0, 1));
    model.set_schema(std::move(schema));
    file["outputs"].whole(model.outputs(), model.outputs());

    model.intercept = file["intercepts"].size() > 0;
    file["weights"].append_numbers(model.x, model.weight_count());
    file["intercepts"].append_numbers(model.x, model.intercept ? model.outputs() : 0);
    if (model.loss->survival) read_survival_members(file, model);
    return model;
}

// The whole file as UTF-8.
std::string read_text(SourcePointer source, const std::string &name, const Limits &limits) {
    constexpr double tree_bytes_per_byte = 16; // "[]," becomes a node and a vector
    source = decoded(unpacked(std::move(source)));
    std::string text;
    std::string block(std::size_t{1} << 16U, '\0');
    while (const std::size_t count = source->read(block.data(), block.size())) {
        text.append(block, 0, count);
        limits.require_memory(tree_bytes_per_byte * static_cast<double>(text.size()), "the start of " + name);
    }
    return to_utf8(text);
}

} // namespace

std::string to_json(const Model &model) {
    JsonObject json;
    json.add("format", format_name).add_count("format_version", version_for(model)).add("status", model.status);
    describe(model, json);
    model.penalty.describe(json);
    if (model.standardize) json.add_flag("standardize", true);
    json.add_flag("uses_offsets", model.uses_offsets);
    if (!model.schema.table.empty()) json.add_encoded("table", json_array(model.schema.table, column_json));
    json.add("weights", model.weights()).add("intercepts", model.intercepts());
    if (model.loss->survival) {
        json.add("baseline_margin", model.baseline.margin);
        json.add_encoded("baseline_hazards", json_array(model.baseline.curves, curve_json));
    }
    return json.text();
}

Model read_model(SourcePointer source, const std::string &name, const Limits &limits) {
    try {
        return model_from(read_text(std::move(source), name, limits));
    } catch (const Json::exception &fault) {
        constexpr std::size_t longest_cause = 240; // the parser quotes the text that it read, which may be huge
        std::string_view cause = fault.what();
        cause.remove_prefix(cause.find("] ") + 2);
        fail(name, ": this is not a model in valid JSON: ", printable(cause.substr(0, longest_cause)));
    } catch (const BadValue &fault) {
        fail(name, ": ", fault.what());
    }
}

} // namespace hybvr::cli
