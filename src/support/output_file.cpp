#include "support/output_file.hpp"

#include "support/descriptor.hpp"
#include "support/platform.hpp"

#include <poll.h>
#include <sys/file.h>
#include <sys/stat.h>

#include <algorithm>
#include <cerrno>
#include <charconv>
#include <cstdio>
#include <random>
#include <system_error>

namespace hybvr::output {
namespace {

namespace fs = std::filesystem;

constexpr int most_links_to_follow = 40;  // as in the kernel
constexpr mode_t mode_of_new_file = 0666; // before the umask
constexpr mode_t mode_of_private_file = 0600;
constexpr mode_t permission_bits = 07777;

[[noreturn]] void fail_with(int code) { throw WriteError(std::generic_category().message(code)); }

void check_call(bool succeeded) {
    if (!succeeded) fail_with(errno);
}

struct stat status_of(const Descriptor &file) {
    struct stat status {};
    check_call(fstat(file.number(), &status) == 0);
    return status;
}

fs::path folder_of(const fs::path &path) { return path.has_parent_path() ? path.parent_path() : "."; }

// ---- Following links ----

// The number N if the path is /dev/fd/N under any of its names, and otherwise -1.
int own_descriptor_at(const fs::path &path) {
    if (!platform::lists_own_descriptors(folder_of(path))) return -1;
    const std::string name = path.filename();
    int number = -1;
    return std::from_chars(name.data(), name.data() + name.size(), number).ptr == name.data() + name.size() ? number
                                                                                                            : -1;
}

// ---- Giving a draft the identity of the old file ----

// Copies as much as we are allowed to, and returns whether the draft can now pass for the old file.
bool copy_identity(const Descriptor &old, const Descriptor &draft) {
    const struct stat wanted = status_of(old);
    const auto unchanged = static_cast<uid_t>(-1);
    const bool has_group = fchown(draft.number(), unchanged, wanted.st_gid) == 0;
    platform::copy_attributes(old.number(), draft.number());
    const bool has_owner = fchown(draft.number(), wanted.st_uid, unchanged) == 0;
    fchmod(draft.number(), wanted.st_mode & permission_bits);
    return has_group && has_owner && status_of(draft).st_mode == wanted.st_mode &&
           platform::surely_same_attributes(old.number(), draft.number());
}

// ---- Writing in place ----

void write_at(const Descriptor &file, std::size_t offset, std::string_view contents) {
    check_call(lseek(file.number(), static_cast<off_t>(offset), SEEK_SET) >= 0);
    write_all(file.number(), contents);
}

// Up to `size` bytes from the start, or none if we may not read the file.
std::string read_start(const Descriptor &file, std::size_t size) {
    std::string start(size, '\0');
    std::size_t filled = 0;
    while (filled < size) {
        const ssize_t count = pread(file.number(), &start[filled], size - filled, static_cast<off_t>(filled));
        if (count > 0)
            filled += count;
        else if (count == 0 || errno != EINTR)
            break;
    }
    start.resize(filled);
    return start;
}

// The part beyond the old end is written first, so that a full disk shows before any old byte is touched.
void overwrite(const Descriptor &file, std::string_view contents) {
    const off_t old_size = status_of(file).st_size;
    const std::size_t overlap = std::min<std::size_t>(old_size, contents.size());
    const std::string overwritten = read_start(file, overlap);
    try {
        write_at(file, overlap, contents.substr(overlap));
        check_call(fsync(file.number()) == 0);
        write_at(file, 0, contents.substr(0, overlap));
        check_call(fsync(file.number()) == 0 && ftruncate(file.number(), static_cast<off_t>(contents.size())) == 0);
    } catch (const WriteError &) {
        check_call(ftruncate(file.number(), old_size) == 0);
        write_at(file, 0, overwritten);
        throw;
    }
    check_call(fsync(file.number()) == 0);
}

// ---- Replacing by a draft ----

bool is_refusal(int code) { return code == EACCES || code == EPERM || code == EROFS; }

// A new file beside the target, which is removed unless it takes the target's place.
class Draft {
  public:
    // The result is false if the folder refuses new files. A draft of an existing file is private while it is filled.
    Draft(const fs::path &target, bool target_exists, Purpose purpose) : target_(target) {
        const mode_t mode = target_exists ? mode_of_private_file : mode_of_new_file;
        if (purpose == Purpose::checkpoint) {
            path_ = target.string() + ".partial";
            while (!try_to_claim_shared_name(mode)) {
            }
        } else {
            path_ = folder_of(target) / (".hybvr-" + std::to_string(std::random_device()()) + ".tmp");
            file_ = Descriptor(path_.c_str(), O_WRONLY | O_CREAT | O_EXCL, mode);
            check_call(file_ || (target_exists && is_refusal(errno)));
        }
    }
    Draft(const Draft &) = delete;
    Draft &operator=(const Draft &) = delete;
    ~Draft() {
        if (file_ && !is_in_place_) unlink(path_.c_str());
    }

    explicit operator bool() const { return static_cast<bool>(file_); }
    const Descriptor &file() const { return file_; }
    const fs::path &path() const { return path_; }

    // On failure, errno says why.
    bool take_targets_place() {
        is_in_place_ = std::rename(path_.c_str(), target_.c_str()) == 0;
        if (is_in_place_) sync_folder();
        return is_in_place_;
    }

    // Makes a change of names last through a power cut, where the file system allows.
    void sync_folder() const {
        if (const Descriptor folder(folder_of(target_).c_str(), O_RDONLY | O_DIRECTORY); folder) fsync(folder.number());
    }

  private:
    // A writer holds a lock on its draft, so a draft without one was left by a run that was killed.
    bool try_to_claim_shared_name(mode_t mode) {
        Descriptor file(path_.c_str(), O_WRONLY | O_CREAT | O_EXCL, mode);
        const bool is_new = static_cast<bool>(file);
        if (!is_new) {
            if (is_refusal(errno))
                throw WriteError("its folder takes no new file, and one is needed to replace it safely: " +
                                 std::generic_category().message(errno));
            check_call(errno == EEXIST);
            file = Descriptor(path_.c_str(), O_WRONLY | O_NOFOLLOW | O_NONBLOCK);
            if (!file && errno == ENOENT) return false;
            check_call(static_cast<bool>(file));
        }
        if (flock(file.number(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK)
            throw WriteError("another solve is writing it");
        // Its last writer may have renamed it between our opening and our locking it.
        struct stat named {};
        if (lstat(path_.c_str(), &named) != 0 || named.st_ino != status_of(file).st_ino) return false;
        if (is_new)
            file_ = std::move(file);
        else
            check_call(unlink(path_.c_str()) == 0);
        return is_new;
    }

    fs::path target_;
    fs::path path_;
    Descriptor file_;
    bool is_in_place_ = false;
};

// The result is false if there is no such file yet.
Descriptor open_old_file(const fs::path &path) {
    Descriptor file(path.c_str(), O_RDWR);
    if (!file && errno == EACCES) file = Descriptor(path.c_str(), O_WRONLY);
    check_call(file || errno == ENOENT);
    return file;
}

// A new file cannot take over the old one's other hard links, or an owner that we have no right to assign. To keep
// those, the old file moves to `spare_name` and is overwritten there, while the draft holds the target's name. The
// target is therefore complete at every moment. Returns false, with nothing changed, if the file system does not allow
// this.
bool overwrite_behind_draft(const Descriptor &old, const fs::path &target, Draft &draft, const fs::path &spare_name,
                            std::string_view contents) {
    if (link(target.c_str(), spare_name.c_str()) != 0) return false;
    if (!draft.take_targets_place()) {
        unlink(spare_name.c_str());
        return false;
    }
    try {
        overwrite(old, contents);
    } catch (...) {
        std::rename(spare_name.c_str(), target.c_str());
        throw;
    }
    check_call(std::rename(spare_name.c_str(), target.c_str()) == 0);
    draft.sync_folder();
    return true;
}

// In a sticky folder such as /tmp, we could give another's file a second name but not remove that name again.
bool may_rename(const Descriptor &file, const fs::path &path) {
    struct stat folder {};
    check_call(stat(folder_of(path).c_str(), &folder) == 0);
    const uid_t user = geteuid();
    return (folder.st_mode & S_ISVTX) == 0 || user == 0 || user == folder.st_uid || user == status_of(file).st_uid;
}

// Returns false, with nothing changed, if a result has to be overwritten in place instead.
bool replace_by_draft(const Descriptor &old, const fs::path &target, std::string_view contents, Purpose purpose) {
    Draft draft(target, static_cast<bool>(old), purpose);
    if (!draft) return false;
    const fs::path spare_name = draft.path().string() + "-old";
    unlink(spare_name.c_str()); // a killed run may have left it

    write_all(draft.file().number(), contents);
    const bool passes_for_old = !old || (copy_identity(old, draft.file()) && status_of(old).st_nlink <= 1);
    check_call(fsync(draft.file().number()) == 0);

    const bool may_write_in_place = old && purpose == Purpose::result;
    if (!passes_for_old) {
        if (may_rename(old, target) && overwrite_behind_draft(old, target, draft, spare_name, contents)) return true;
        if (may_write_in_place) return false;
    }
    if (draft.take_targets_place()) return true;
    // Renaming fails with EBUSY if the file is itself a mount point, as single files in containers often are.
    check_call(may_write_in_place && (errno == EBUSY || is_refusal(errno)));
    return false;
}

} // namespace

Destination find_destination(const std::string &path) {
    // The kernel follows the links first, since it may forbid some, such as another user's in /tmp.
    struct stat status {};
    const bool exists = stat(path.c_str(), &status) == 0;
    check_call(exists || errno == ENOENT);
    if (exists && S_ISDIR(status.st_mode)) fail_with(EISDIR);

    fs::path place = path;
    for (int links = 0; links <= most_links_to_follow; ++links) {
        if (const int number = own_descriptor_at(place); number >= 0)
            return {Destination::Kind::descriptor, place, number};
        std::error_code not_a_link;
        const fs::path target = fs::read_symlink(place, not_a_link);
        if (not_a_link)
            return {exists && !S_ISREG(status.st_mode) ? Destination::Kind::stream : Destination::Kind::file, place};
        // Such a link stands for another process's open file, which that process would lose if it were replaced.
        if (platform::lists_open_files(folder_of(place))) return {Destination::Kind::stream, place};
        place = folder_of(place) / target;
    }
    fail_with(ELOOP);
}

void write_file(const std::string &path, std::string_view contents, Purpose purpose) {
    const Destination destination = find_destination(path);
    if (destination.kind == Destination::Kind::file) {
        const Descriptor old = open_old_file(destination.path);
        if (!replace_by_draft(old, destination.path, contents, purpose)) overwrite(old, contents);
    } else if (purpose == Purpose::checkpoint) {
        throw WriteError("it is not a regular file");
    } else if (destination.kind == Destination::Kind::descriptor) {
        write_all(destination.descriptor, contents);
    } else {
        const Descriptor stream(destination.path.c_str(), O_WRONLY | O_APPEND);
        check_call(static_cast<bool>(stream));
        write_all(stream.number(), contents);
    }
}

void check_writable(const std::string &path) {
    const Destination destination = find_destination(path);
    if (destination.kind == Destination::Kind::file) {
        const Draft trial(destination.path, static_cast<bool>(open_old_file(destination.path)), Purpose::result);
    } else if (destination.kind == Destination::Kind::descriptor) {
        const int flags = fcntl(destination.descriptor, F_GETFL);
        if (flags < 0 || (flags & O_ACCMODE) == O_RDONLY)
            throw WriteError("descriptor " + std::to_string(destination.descriptor) + " is not open for writing");
    } else {
        // Opening a pipe would wait for its reader, and closing it would end that reader's input.
        check_call(access(destination.path.c_str(), W_OK) == 0);
    }
}

void write_all(int descriptor, std::string_view contents) {
    while (!contents.empty()) {
        const ssize_t count = write(descriptor, contents.data(), contents.size());
        if (count > 0) {
            contents.remove_prefix(count);
        } else if (count == 0) {
            fail_with(ENOSPC);
        } else if (errno == EAGAIN) {
            pollfd writable{descriptor, POLLOUT, 0};
            poll(&writable, 1, -1);
        } else {
            check_call(errno == EINTR);
        }
    }
}

} // namespace hybvr::output
