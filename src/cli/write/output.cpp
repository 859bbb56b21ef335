#include "write/output.hpp"

#include "base/failure.hpp"
#include "base/text.hpp"
#include "support/output_file.hpp"

#include <unistd.h>

namespace hybvr::cli {
namespace {

bool printed = false;

// Runs `write`, and names the destination if it fails.
template <class Write>
auto writing(const std::string &name, const Write &write) {
    try {
        return write();
    } catch (const output::WriteError &error) {
        throw Failure(join("cannot write ", printable(name), ": ", error.what()), HYBVR_IO_ERROR);
    }
}

output::Destination destination_of(const std::string &path) {
    return writing(path, [&] { return output::find_destination(path); });
}

// The file to which standard output is redirected counts too, since replacing it would lose what is printed.
bool is_standard_output(const std::string &path) {
    if (path == "-") return true;
    const output::Destination destination = destination_of(path);
    std::error_code absent;
    return destination.descriptor == STDOUT_FILENO || (destination.kind == output::Destination::Kind::file &&
                                                       std::filesystem::equivalent(path, "/dev/stdout", absent));
}

} // namespace

bool has_printed() { return printed; }

void print(std::string_view text) {
    printed = true;
    writing("to standard output", [&] { output::write_all(STDOUT_FILENO, text); });
}

void print_message(std::string_view text) {
    try {
        output::write_all(STDERR_FILENO, text);
    } catch (const output::WriteError &) {
        return; // there is nowhere left to report it
    }
}

void write_file(const std::string &path, std::string_view text) {
    if (is_standard_output(path))
        print(text);
    else
        writing(path, [&] { output::write_file(path, text, output::Purpose::result); });
}

void check_writable(const std::string &path) {
    if (!path.empty() && !is_standard_output(path)) writing(path, [&] { output::check_writable(path); });
}

bool would_overwrite(const std::string &output, const std::string &other) {
    namespace fs = std::filesystem;
    std::error_code absent;
    if (output.empty() || other.empty() || output == "-" || other == "-" || fs::is_other(output, absent)) return false;
    if (fs::exists(output, absent) || fs::exists(other, absent)) return fs::equivalent(output, other, absent);
    const auto place = [&](const std::string &path) {
        const fs::path behind_links = fs::absolute(destination_of(path).path);
        const fs::path resolved = fs::weakly_canonical(behind_links, absent);
        return resolved.empty() ? behind_links : resolved;
    };
    return place(output) == place(other);
}

} // namespace hybvr::cli
