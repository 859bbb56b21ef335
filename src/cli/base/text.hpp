// Names and labels as Unicode text, and numbers as people read them.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace hybvr::cli {

// The bytes themselves if they are UTF-8, and otherwise their reading as Windows-1252.
std::string to_utf8(std::string_view bytes);
// A name or label as it is stored: UTF-8, composed (NFC), with plain spaces and none at either end.
std::string clean_name(std::string_view bytes);
// The same without letter case, and with compatibility characters replaced (NFKC).
std::string folded(std::string_view bytes);

// Spells out control characters, so that text from a file cannot steer a terminal or break XML.
std::string printable(std::string_view bytes);
// The start of the text, printable and in quotes, for a message.
std::string excerpt(std::string_view bytes);
// Excerpts of the first few texts, with commas between them. The default keeps a message to a line or two.
std::string listing(const std::vector<std::string> &texts, std::size_t most_shown = 10);

// The shortest text that reads back as the same number.
std::string exact_text(double value);
std::string rounded_text(double value, int digits);
std::string size_text(double bytes);
// "1 row", "2 rows".
std::string counted(std::int64_t count, std::string_view noun);

} // namespace hybvr::cli
