using SparseArrays

"Reads a LIBSVM file of two classes: a sparse matrix with a column for each of its rows, and labels of -1 or 1."
function read_libsvm(path)
    features, examples, values, labels = Int32[], Int32[], Float64[], Float64[]
    for line in Iterators.filter(!isempty, eachline(path))
        label, entries... = split(line)
        push!(labels, parse(Float64, label) > 0 ? 1 : -1)
        for (index, value) in split.(entries, ':')
            push!(features, parse(Int32, index))
            push!(examples, length(labels))
            push!(values, parse(Float64, value))
        end
    end
    return sparse(features, examples, values, maximum(features), length(labels)), labels
end
