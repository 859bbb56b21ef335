// Line charts as self-contained SVG.
#pragma once

#include <string>
#include <vector>

namespace hybvr::cli {

struct Chart {
    struct Axis {
        std::string label;
        bool logarithmic = false;
    };
    struct Curve {
        std::string name; // the first few curves are in the legend
        std::vector<double> y;
        std::vector<double> error; // half the length of each error bar, or empty
    };
    struct Marker {
        std::string name;
        double x;
    };

    std::string title;
    Axis horizontal;
    Axis vertical;
    std::vector<double> x;
    std::vector<Curve> curves;
    std::vector<Marker> markers;
};

// Points that an axis cannot show, such as NaN or a logarithm of zero, are left out.
std::string to_svg(const Chart &chart);

} // namespace hybvr::cli
