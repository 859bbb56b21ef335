#include "run/console.hpp"

#include "write/output.hpp"

#include <sys/ioctl.h>
#include <unistd.h>

namespace hybvr::cli {
namespace {

constexpr const char *erase_line = "\r\x1B[K";
constexpr int usual_columns = 80;                            // for a terminal that does not tell its width
constexpr std::chrono::milliseconds time_between_draws{100}; // looks smooth, and costs the solver nothing

// The progress line stays one column short of the terminal's width, because a line that wraps could not be erased.
std::size_t usable_width() {
    winsize window{};
    return ioctl(STDERR_FILENO, TIOCGWINSZ, &window) == 0 && window.ws_col > 1 ? window.ws_col - 1 : usual_columns - 1;
}

} // namespace

Console::Console(std::string program, bool silent)
    : program_(std::move(program)), silent_(silent), live_(!silent && isatty(STDERR_FILENO) != 0) {}

void Console::show_progress(const std::string &line) {
    print_message(erase_line + line.substr(0, usable_width()));
    drawn_ = true;
    next_draw_ = std::chrono::steady_clock::now() + time_between_draws;
}

void Console::clear() {
    if (drawn_) print_message(erase_line);
    drawn_ = false;
    next_draw_ = {};
}

void Console::note(const std::string &text) {
    if (!silent_) log(program_ + ": note: " + text);
}

void Console::log(const std::string &line) {
    clear();
    print_message(line + "\n");
}

} // namespace hybvr::cli
