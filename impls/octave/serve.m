function serve()
% SERVE  Answer heartclass's requests, as docs/contenders.md describes them.
job = [];
answer = [];
while true
    try
        line = input('', 's');  % fgetl would wait on a pipe until the next line begins.
    catch
        return  % The end of the input.
    end
    request = strsplit(line, sprintf('\t'));
    try
        reply = 'ok';
        switch request{1}
            case 'load'
                job = load_job(request{2:4});
            case 'time'
                calls = str2double(request{2});
                start = tic;
                for call = 1:calls
                    answer = job();
                end
                reply = sprintf('%.9g', toc(start));
            case 'write'
                file = fopen(request{2}, 'w');
                fprintf(file, '%d\n', answer);
                fclose(file);
            otherwise
                error('unknown request %s', request{1});
        end
    catch failure
        reply = ['error: ', strrep(failure.message, newline, ' ')];
    end
    fprintf('%s\n', reply);
    if exist('OCTAVE_VERSION', 'builtin')
        fflush(stdout);  % Matlab flushes by itself.
    end
end
end

function job = load_job(stage, input_path, model_path)
points = load('-ascii', input_path);
if strcmp(stage, 'cluster')
    words = reshape(regexp(fileread(model_path), '\S+', 'match'), 2, []);
    given = cell2struct(words(2, :), words(1, :), 2);
    max_clusters = str2double(given.max_clusters);
    critical_value = str2double(given.critical_value);
    job = @() gmeans(points, max_clusters, critical_value, given.split);
elseif any(strcmp(stage, {'knn', 'enn'}))
    numbers = sscanf(regexprep(fileread(model_path), '^k', ''), '%f');
    rows = reshape(numbers(2:end), 1 + size(points, 2), []).';
    [k, classes, known] = deal(numbers(1), rows(:, 1), rows(:, 2:end));
    job = @() neighbours(known, classes, points, k, strcmp(stage, 'enn'));
else
    model = read_model(model_path, size(points, 2));
    job = @() svm_predict(model, points);
end
end
