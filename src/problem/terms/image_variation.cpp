#include "problem/terms/image_variation.hpp"

#include "linalg/sparse_rows.hpp"
#include "penalty/built_in.hpp"

namespace hybvr {

Term make_image_variation(Index height, Index width, double strength, bool isotropic) {
    const Index pixels = height * width;
    const auto differences = std::make_shared<SparseRows>(pixels);
    std::vector<Index> pixel_of;
    const auto add_difference = [&](Index pixel, bool has_neighbour, Index stride) {
        if (has_neighbour) {
            differences->add(pixel, -1);
            differences->add(pixel + stride, 1);
        }
        differences->close();
        pixel_of.push_back(pixel);
    };
    for (Index pixel = 0; pixel < pixels; ++pixel) {
        add_difference(pixel, pixel % width + 1 < width, 1);
        add_difference(pixel, pixel + width < pixels, width);
    }
    Term term{differences->view(), isotropic ? penalties::make_group_lasso(0, strength, pixel_of, Vector(pixels, 1))
                                             : penalties::make_elastic_net(2 * pixels, strength, 0)};
    term.matrix.storage = differences;
    return term;
}

} // namespace hybvr
