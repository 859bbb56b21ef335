// Measures the Hessian of F for the interior-point method, in the best form that the sum allows.
#pragma once

#include "accel/conic/difference_hessian.hpp"
#include "accel/conic/quadratic.hpp"
#include "accel/newton/curvature_model.hpp"

namespace hybvr {

class SumCurvature {
  public:
    // `sizes` are those of ConicModel::column_sizes. Both arguments must outlive it.
    // Unless `products_will_do`, H is known only by its products where nothing else is affordable.
    SumCurvature(const AcceleratorSetup &setup, ConstSpan sizes, bool products_will_do);

    Quadratic &quadratic() { return quadratic_; }
    // Brings the quadratic up to date for a point, which must stay as it is while the quadratic is in use. It returns
    // false if F cannot be evaluated near there.
    bool prepare(const Point &at);
    // Whether that has changed the quadratic's form or pattern.
    bool reshaped() const { return reshaped_; }
    // For a factor that is dense anyway, which then need not go back to the rows. True if `prepare` is due again.
    bool prefer_dense();
    // Whether one model has taken more products than its columns would. After the turn, `prepare` is due again.
    bool products_too_dear() const;
    void turn_to_columns();

    // Tells it of a step, and by what share the model missed the change of the gradient over it.
    void observe(double miss);
    // The factor by which the fall that the model predicts may be too low, as in Estimate::margin.
    double margin() const;
    // Whether the model is F itself.
    bool exact() const { return hessian_ != nullptr && hessian_->traits().constant; }
    // Whether it is as good as that, as far as can be told.
    bool seems_exact() const { return exact() || (form_ >= Form::columns && differences_.seems_quadratic()); }

    void transfer(Archive &archive);

  private:
    enum class Form {
        rows,     // a linear model's rows and their curvatures
        dense,    // its dense Hessian
        secants,  // the secant metric of callbacks
        columns,  // a product or a difference of gradients for each coordinate
        products, // one whenever it is needed
    };
    Form choose_form() const;
    Form form_without_secants() const;
    bool columns_affordable() const;
    bool measure(const Point &at);
    bool measure_dense(const Point &at);
    bool measure_secants(const Point &at);
    bool measure_products(const Point &at);
    void find_diagonal();

    const AcceleratorSetup &setup_;
    FiniteSum &sum_;
    Hessian *hessian_;
    Index dimension_;
    bool products_will_do_;
    Form form_;
    Quadratic quadratic_;
    DifferenceHessian differences_;
    std::unique_ptr<CurvatureModel> secants_;
    bool stale_ = true;
    bool reshaped_ = false;
    bool columns_tried_ = false;
    Index products_taken_ = 0; // by the present model
    Index useless_steps_ = 0;
    double worst_miss_ = 0; // since the last measurement
};

} // namespace hybvr
