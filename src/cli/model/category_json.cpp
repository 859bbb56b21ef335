#include "model/category_json.hpp"

#include "base/failure.hpp"
#include "base/text.hpp"
#include "write/json.hpp"

#include <nlohmann/json.hpp>

#include <set>

namespace hybvr::cli {

std::string category_to_json(const Category &category) {
    return join("{\"levels\": ", json_value(category.levels),
                ", \"baseline\": ", category.has_baseline ? "true" : "false", "}");
}

Category category_from_json(const nlohmann::json &value, const std::string &path) {
    if (!value.contains("levels") || !value["levels"].is_array() || value["levels"].empty())
        reject('"', path, ".levels\" must be a list of one or more strings");
    if (!value.contains("baseline") || !value["baseline"].is_boolean())
        reject('"', path, ".baseline\" must be true or false");
    Category category{.levels = {}, .has_baseline = value["baseline"].get<bool>()};
    std::set<std::string> seen;
    for (const nlohmann::json &level : value["levels"]) {
        if (!level.is_string()) reject('"', path, ".levels\" must be a list of one or more strings");
        category.levels.push_back(clean_name(level.get<std::string>()));
        if (!seen.insert(category.levels.back()).second)
            reject('"', path, ".levels\" lists ", excerpt(category.levels.back()), " twice");
    }
    return category;
}

} // namespace hybvr::cli
