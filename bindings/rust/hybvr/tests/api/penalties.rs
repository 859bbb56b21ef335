use crate::*;
use hybvr::{ElasticNet, Penalty};

#[test]
fn each_prox_matches_its_closed_form() -> Result<(), Error> {
    let net = ElasticNet { l1: 1.0, factors: Some(&[0.0, 2.0]), upper: Some(&[2.5, 9.0]), ..ElasticNet::default() };
    let cases = [
        (Penalty::elastic_net(2, 1.0, 3.0)?, [0.5, -0.75], 2.46875),
        (Penalty::general_elastic_net(2, net)?, [2.5, -2.0], 4.0),
        (Penalty::bounds(&[0.0, -1.0], &[1.0, f64::INFINITY])?, [1.0, -1.0], 0.0),
        (Penalty::nonnegative(2)?, [3.0, 0.0], 0.0),
        (Penalty::group_lasso(2.5, &[0, 0], Some(&[1.0]))?, [1.5, -2.0], 6.25),
        (Penalty::sparse_group_lasso(0.5, 1.0, &[1, 0], None)?, [1.5, -2.5], 6.0),
        (Penalty::l1_ball(2, 3.0)?, [1.0, -2.0], 0.0),
        (Penalty::l2_ball(2, 1.0)?, [0.6, -0.8], 0.0),
        (Penalty::simplex(2, 2.0)?, [2.0, 0.0], 0.0),
        (Penalty::total_variation(2, 1.0)?, [2.0, -3.0], 5.0),
        (Penalty::slope(&[1.0, 0.5])?, [2.5, -3.0], 4.25),
        (Penalty::nuclear_norm(2, 1, 1.0)?, [2.4, -3.2], 4.0),
        (Penalty::blocks(&[Penalty::l2_ball(1, 1.0)?, Penalty::nonnegative(1)?])?, [1.0, 0.0], 0.0),
    ];
    for (penalty, prox, value) in cases {
        let mut x = [3.0, -4.0];
        penalty.prox(1.0, &mut x)?;
        assert_eq!(penalty.size(), 2);
        assert_near(&x, &prox);
        assert_near(&[penalty.value(&x)?], &[value]);
    }
    Ok(())
}

#[test]
fn bad_arguments_are_named() {
    assert_invalid(Penalty::bounds(&[0.0; 2], &[1.0]), "upper");
    assert_invalid(Penalty::general_elastic_net(2, ElasticNet { factors: Some(&[]), ..Default::default() }), "factors");
    assert_invalid(Penalty::group_lasso(1.0, &[0, 1], Some(&[1.0])), "group_of");
    assert_invalid(Penalty::nonnegative(2).unwrap().prox(1.0, &mut [0.0]), "length");
}
