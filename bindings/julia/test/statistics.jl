# The least-squares line through these points is 1.4 x + 0.9, and its residuals are 0.1, 0.7, -1.7 and 0.9.
const DOSES, RESPONSES = reshape(0.0:3, 4, 1), [1, 3, 2, 6]

@testset "a line's covariance and figures match their closed forms" begin
    problem = LinearProblem(DOSES, RESPONSES, :squared)
    x = refine(problem, solve(problem).x)
    standard_errors = sqrt.(diag(covariance(problem, x)))
    aic = statistic(problem, x, :aic)

    @test isapprox(x, [1.4, 0.9]; rtol=1e-13) && standard_errors ≈ sqrt.([0.42, 1.47])
    @test covariance(problem, x) ≈ 2.1 * [0.2 -0.3; -0.3 0.7]
    # Each row moves the slope by (dose - 1.5) residual / 5: by -0.03, -0.07, -0.17 and 0.27.
    @test covariance(problem, x, :sandwich)[1, 1] ≈ covariance(problem, x, :fisher_sandwich)[1, 1] ≈ 0.1076
    @test covariance(problem, x, :sandwich; clusters=["b", "b", "a", "a"])[1, 1] ≈ 0.02
    log_likelihood = -2 * (log(2π * 4.2 / 4) + 1)
    @test aic ≈ 6 - 2log_likelihood
    figures = [:log_likelihood, :deviance, :dispersion, :parameters, :residual_df]
    @test [statistic(problem, x, name) for name in figures] ≈ [log_likelihood, 4.2, 2.1, 2, 2]
    @test_throws "clusters has length 3" covariance(problem, x, :sandwich; clusters=1:3)
    @test_throws "clusters[2] is missing" covariance(problem, x, :sandwich; clusters=[1, missing, 2, 2])
    for call in (covariance, diagnose, refine)
        @test_throws HybvrError call(problem, zeros(3))
    end
end

@testset "entries that the data do not determine are found" begin
    problem = LinearProblem([DOSES fill(5, 4) 2DOSES], RESPONSES, :squared)
    @test diagnose(problem) == (constant=[2], aliased=[3], separating=[])
    x = refine(problem, minimiser(problem))
    @test x ≈ [1.4, 0, 0, 0.9] && isnan.(diag(covariance(problem, x))) == [false, true, true, false]
    separated = LinearProblem(reshape([0, 0, 1], 3, 1), [0, 1, 1], :logistic)
    @test diagnose(separated, solve(separated; check=false).x).separating == [1]
end

@testset "proportions are fitted by their logits" begin
    problem = LinearProblem(DOSES[1:2, :], [0.25, 0.75], :binomial; weights=[4, 8])
    x = minimiser(problem)
    @test near(x, [2log(3), -log(3)]) && near(covariance(problem, x)[1, 1], 1 / 1 + 1 / 3 + 1 / 6 + 1 / 2)
end

@testset "a standardised ridge of 1 halves the slope" begin
    for loss in (:squared, (m, y) -> ((m - y)^2 / 2, m - y, 1))
        problem = LinearProblem(DOSES, RESPONSES, loss; standardize=true, penalty=Penalties.elastic_net(1; l2=1))
        @test near(minimiser(problem), [0.7, 1.95])
    end
end

# The figures are those of R's coxph(Surv(starts, stops, events) ~ Z + strata(clinics)), and of its
# basehaz(centered = FALSE) and concordance.
@testset "Cox models agree with R" begin
    Z = reshape([2.0, 0, 3, 1, 1, 4, 0, 2], 8, 1)
    starts, stops = [0, 0, 0, 3, 0, 0, 2, 0], [2, 2, 4, 5, 1, 3, 4, 6]
    events, clinics = Bool[1, 1, 0, 1, 1, 1, 0, 1], repeat([:north, :south]; inner=4)

    problem = CoxProblem(Z, stops, events; starts, strata=clinics)
    x = solve(problem; tolerance=1e-12).x
    survival = exp.(-baseline_hazard(problem, x) .* exp.(Z * x))
    concordance = score(problem, x, :concordance)

    @test near(x, [-0.1366757]) && near(sqrt.(covariance(problem, x)), [0.3703315]) && near(concordance, 0.6666667)
    @test near(-log.(survival) ./ exp.(Z * x), [1.06011, 1.06011, 1.06011, 2.20657, 0.45209, 0.8795, 0.8795, 2.19386])
    @test near(minimiser(CoxProblem(Z, stops, events; starts, strata=clinics, ties=:breslow)), [-0.09086099])
    # Z has the variance 1.734375, so these two penalties are the same.
    ridge(l2; form...) = minimiser(CoxProblem(Z, stops, events; penalty=Penalties.elastic_net(1; l2), form...))
    @test near(ridge(1; standardize=true), ridge(1.734375)) && !near(ridge(1), ridge(1.734375))
    @test_throws "events has length 7" CoxProblem(Z, stops, events[2:end])
    @test_throws "strata has length 2" CoxProblem(Z, stops, events; strata=1:2)
    @test_throws "efron" CoxProblem(Z, stops, events; ties=:exact)
end
