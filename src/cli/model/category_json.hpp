// A column's category as the model file stores it: {"levels": ["blue", "red"], "baseline": true}.
#pragma once

#include "read/dataset.hpp"

#include <nlohmann/json_fwd.hpp>

namespace hybvr::cli {

std::string category_to_json(const Category &category);
// A fault is a BadValue, whose message calls the value `path`.
Category category_from_json(const nlohmann::json &value, const std::string &path);

} // namespace hybvr::cli
