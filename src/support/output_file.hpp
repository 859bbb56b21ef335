// The one way to write an output file. The library and the command each compile it, so it needs nothing of either.
//
// A regular file is replaced only by complete contents, and keeps its symbolic and hard links, owner, group, mode and
// extended attributes. A pipe, a device or an open descriptor such as /dev/fd/3 is written to where it stands.
#pragma once

#include <filesystem>
#include <stdexcept>
#include <string>
#include <string_view>

namespace hybvr::output {

// What these functions throw. The message is the reason alone, for the caller to put after the file's name.
struct WriteError : std::runtime_error {
    using std::runtime_error::runtime_error;
};

enum class Purpose {
    // The file is overwritten in place if it cannot be replaced, as in a read-only folder. A write that fails is
    // undone.
    result,
    // The file must be whole at every moment, even after a crash, so it is refused if it cannot be replaced. Its draft
    // is always PATH.partial, so that killed runs do not pile up drafts and a second writer is noticed.
    checkpoint,
};

// Where a path leads once its symbolic links are followed, whether or not anything exists there yet.
struct Destination {
    enum class Kind { file, stream, descriptor };
    Kind kind;
    std::filesystem::path path;
    int descriptor = -1;
};
Destination find_destination(const std::string &path);

void write_file(const std::string &path, std::string_view contents, Purpose purpose);
// Throws if a result could not be written there now. It changes nothing.
void check_writable(const std::string &path);
// Writes everything, and waits if the descriptor is a full pipe that does not block.
void write_all(int descriptor, std::string_view contents);

} // namespace hybvr::output
