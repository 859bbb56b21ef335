# A stand-in for the package of this name, with only what the tests use.
module ProximalCore

function prox! end

# The trait is defined for types, and a function is not convex unless its type says so.
is_convex(g) = g isa Type ? false : is_convex(typeof(g))

end
