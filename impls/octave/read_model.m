function model = read_model(path, width)
% READ_MODEL  A libsvm text model, with its vectors as dense rows of WIDTH columns.
lines = strsplit(strtrim(fileread(path)), newline);
last = find(strcmp(lines, 'SV'), 1);
model = struct('gamma', 0, 'coef0', 0, 'degree', 3);
for at = 1:last - 1
    [keyword, rest] = strtok(lines{at});
    if any(strcmp(keyword, {'svm_type', 'kernel_type'}))
        model.(keyword) = strtrim(rest);
    else
        model.(keyword) = sscanf(rest, '%f');
    end
end
others = model.nr_class - 1;
model.coefficients = zeros(model.total_sv, others);
model.vectors = zeros(model.total_sv, width);
for row = 1:model.total_sv
    numbers = sscanf(strrep(lines{last + row}, ':', ' '), '%f');
    model.coefficients(row, :) = numbers(1:others);
    model.vectors(row, numbers(others + 1:2:end)) = numbers(others + 2:2:end);
end
end
