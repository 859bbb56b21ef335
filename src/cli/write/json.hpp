// Writes a JSON object as text, member by member, so that millions of weights need no tree.
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace hybvr::cli {

// A number reads back to the same bits, and is null if it is not finite.
std::string json_value(double number);
std::string json_value(std::string_view text);
// A class is a number if it was one in the data, and otherwise a string.
std::string json_class(const std::string &name);

template <class Items, class Encode>
std::string json_array(const Items &items, Encode encode) {
    std::string text = "[";
    for (const auto &item : items) text.append(text.size() > 1 ? ", " : "").append(encode(item));
    return text += ']';
}
std::string json_value(std::span<const double> numbers);
std::string json_value(const std::vector<std::string> &texts);

class JsonObject {
  public:
    template <class Value>
    JsonObject &add(std::string_view name, const Value &value) {
        return add_encoded(name, json_value(value));
    }
    JsonObject &add_count(std::string_view name, std::int64_t count) {
        return add_encoded(name, std::to_string(count));
    }
    JsonObject &add_flag(std::string_view name, bool flag) { return add_encoded(name, flag ? "true" : "false"); }
    JsonObject &add_encoded(std::string_view name, std::string_view json);

    std::string text() const { return "{" + members_ + "\n}\n"; }

  private:
    std::string members_;
};

} // namespace hybvr::cli
