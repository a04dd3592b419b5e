# G-means, SVM prediction, kNN and eNN on Julia's standard library, serving the protocol of
# docs/contenders.md. A matrix of points has a row for each, so that a loop over the points runs
# along memory and vectorises.

include("gmeans.jl")
include("neighbours.jl")
include("svm.jl")

function read_rows(path)
    rows = [parse.(Float64, split(line)) for line in eachline(path)]
    isempty(rows) && error("the input is empty")
    return stack(rows; dims=1)
end

"Read a stage's files, and return the function that does the job once."
function load(stage, input, model_path)
    points = read_rows(input)
    if stage == "cluster"
        settings = GMeans.read_settings(model_path)
        return () -> GMeans.cluster(points, settings)
    elseif stage == "classify"
        model = SVM.read_model(model_path, size(points, 2))
        return () -> SVM.predict(model, points)
    elseif stage in ("knn", "enn")
        examples = Neighbours.read_examples(model_path)
        classify = stage == "knn" ? Neighbours.knn : Neighbours.enn
        return () -> classify(examples, points)
    end
    error("unknown stage $stage")
end

"Return the last answer and the seconds for all the calls, garbage collection included."
function time_calls(job, calls)
    answer = Int[]
    seconds = @elapsed for _ in 1:calls
        answer = job()
    end
    return answer, seconds
end

function serve()
    job, answer = nothing, Int[]
    for line in eachline(stdin)
        request, arguments... = split(line, '\t')
        reply = "ok"
        try
            if request == "load"
                job = load(arguments...)
            elseif request == "time"
                answer, reply = time_calls(job, parse(Int, only(arguments)))
            elseif request == "write"
                write(only(arguments), join(answer, '\n'), '\n')
            else
                error("unknown request $request")
            end
        catch problem
            reply = "error: " * replace(sprint(showerror, problem), '\n' => ' ')
        end
        println(reply)
        flush(stdout)
    end
end

if abspath(PROGRAM_FILE) == @__FILE__
    serve()
end
