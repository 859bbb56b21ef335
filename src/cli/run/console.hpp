// What the command tells the person at the terminal, on standard error: progress, notes and the log.
#pragma once

#include <chrono>
#include <string>

namespace hybvr::cli {

class Console {
  public:
    Console(std::string program, bool silent);
    Console(const Console &) = delete;
    Console &operator=(const Console &) = delete;
    ~Console() { clear(); }

    bool live() const { return live_; }
    // Whether the progress line should be drawn now: only on a terminal, and not too often.
    bool wants_progress() const { return live_ && std::chrono::steady_clock::now() >= next_draw_; }
    void show_progress(const std::string &line);
    void clear();

    void note(const std::string &text);
    void log(const std::string &line);

  private:
    std::string program_;
    bool silent_;
    bool live_;
    bool drawn_ = false;
    std::chrono::steady_clock::time_point next_draw_;
};

} // namespace hybvr::cli
