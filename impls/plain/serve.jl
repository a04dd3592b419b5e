# Serves loops.jl by the protocol of docs/contenders.md.

include("loops.jl")

const KERNELS = ["linear", "polynomial", "rbf", "sigmoid"]

"Return the call, and the label that each number in its result stands for."
function load(workload, input_file, model_file)
    points = [parse.(Float64, split(line)) for line in eachline(input_file)]
    lines = split.(readlines(model_file))
    header = something(findfirst(==(["SV"]), lines), length(lines))
    model = Dict(words[1] => words[2:end] for words in lines[1:header])
    setting(name) = parse(Float64, get(model, name, ["0"])[1])
    if workload == "cluster"
        limits = Int(setting("max_clusters")), setting("critical_value"), model["split"] == ["principal"]
        return () -> cluster(points, limits...), 1:limits[1]
    end
    labels, body = parse.(Int, model["label"]), lines[header+1:end]
    coefficients = [parse.(Float64, words[1:length(labels)-1]) for words in body]
    vectors = matrix(length(body), length(points[1]))
    for (vector, words) in zip(vectors, body), word in words[length(labels):end]
        index, value = split(word, ':')
        vector[parse(Int, index)] = parse(Float64, value)
    end
    kind = findfirst(==(model["kernel_type"][1]), KERNELS)
    kernel = kind, setting("gamma"), setting("coef0"), Int(setting("degree"))
    starts, rho = cumsum([1; parse.(Int, model["nr_sv"])]), parse.(Float64, model["rho"])
    return () -> predict(points, kernel, vectors, coefficients, starts, rho), labels
end

function serve()
    call, labels, answer = nothing, Int[], Int[]
    for line in eachline(stdin)
        request, fields... = split(line, '\t')
        reply = "ok"
        if request == "load"
            call, labels = load(fields...)
        elseif request == "time"
            reply = @elapsed for _ in 1:parse(Int, fields[1])
                answer = call()
            end
        else
            write(fields[1], join(labels[answer], '\n'), '\n')
        end
        println(reply)
        flush(stdout)
    end
end

serve()
