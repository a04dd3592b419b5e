function labels = svm_predict(model, points)
% SVM_PREDICT  One-against-one voting, on blocks of rows so that memory stays bounded.
classes = model.nr_class;
[second, first] = find(tril(ones(classes), -1));  % The pairs, in libsvm's order.
owner = reshape(repelem(1:classes, model.nr_sv'), [], 1);
pair_of = zeros(classes);
pair_of(sub2ind(size(pair_of), [first; second], [second; first])) = repmat(1:numel(first), 1, 2);
[vector, column] = ndgrid(1:model.total_sv, 1:classes - 1);
owners = repmat(owner, classes - 1, 1);
pair = pair_of(sub2ind(size(pair_of), owners, column(:) + (column(:) >= owners)));
weights = sparse(vector(:), pair, model.coefficients(:), model.total_sv, numel(first));
if classes <= 10
    weights = full(weights);
end
for_first = sparse(1:numel(first), first, 1, numel(first), classes);
for_second = sparse(1:numel(first), second, 1, numel(first), classes);

vectors = model.vectors;
if strcmp(model.kernel_type, 'rbf')
    % Two more columns make the exponent one product. It cancels least around the data.
    origin = median(points, 1);
    points = points - origin;
    vectors = vectors - origin;
    points = [points, sum(points .^ 2, 2), ones(size(points, 1), 1)];
    vectors = model.gamma * [2 * vectors, -ones(model.total_sv, 1), -sum(vectors .^ 2, 2)];
end
count = size(points, 1);
labels = zeros(count, 1);
block = max(16, floor(2^17 / model.total_sv));
for start = 1:block:count
    chosen = start:min(start + block - 1, count);
    wins = double(kernel_values(model, points(chosen, :) * vectors') * weights > model.rho');
    [~, best] = max(wins * for_first + (1 - wins) * for_second, [], 2);  % The first of equals.
    labels(chosen) = model.label(best);
end
end

function values = kernel_values(model, products)
switch model.kernel_type
    case 'rbf'
        values = exp(products);
    case 'polynomial'
        values = (model.gamma * products + model.coef0) .^ model.degree;
    case 'sigmoid'
        values = tanh(model.gamma * products + model.coef0);
    otherwise
        values = products;
end
end
