import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/**
 * A plain server for SVM prediction with an RBF model. With the argument "warm" it warms itself up
 * for 3 s when it first loads, and with "spin" it keeps a background thread busy.
 */
public class Predict {
    static double[][] points, coefficients, vectors;
    static double[] rho, labels;
    static int[] classes;
    static double gamma;
    static volatile long spins;

    static double[] numbers(String line) {
        return Arrays.stream(line.trim().split(" ")).mapToDouble(Double::parseDouble).toArray();
    }

    static void load(String input, String model) throws Exception {
        points = Files.lines(Path.of(input)).map(Predict::numbers).toArray(double[][]::new);
        List<String> lines = Files.readAllLines(Path.of(model));
        int start = lines.indexOf("SV") + 1, count = lines.size() - start;
        Map<String, String> header = new HashMap<>();
        for (String line : lines.subList(0, start - 1)) {
            header.put(line.split(" ", 2)[0], line.split(" ", 2)[1]);
        }
        gamma = Double.parseDouble(header.get("gamma"));
        rho = numbers(header.get("rho"));
        labels = numbers(header.get("label"));
        double[] sizes = numbers(header.get("nr_sv"));
        classes = new int[count];
        for (int c = 0, v = 0; c < sizes.length; c++) {
            for (int i = 0; i < sizes[c]; i++) classes[v++] = c;
        }
        coefficients = new double[count][labels.length - 1];
        vectors = new double[count][points[0].length];
        for (int v = 0; v < count; v++) {
            String[] words = lines.get(start + v).split(" ");
            for (int w = 0; w < words.length; w++) {
                String[] pair = words[w].split(":");
                if (pair.length == 1) coefficients[v][w] = Double.parseDouble(pair[0]);
                else vectors[v][Integer.parseInt(pair[0]) - 1] = Double.parseDouble(pair[1]);
            }
        }
    }

    static double kernel(double[] one, double[] other) {
        double distance = 0;
        for (int k = 0; k < one.length; k++) distance += (one[k] - other[k]) * (one[k] - other[k]);
        return Math.exp(-gamma * distance);
    }

    static int classify(double[] point) {
        double[][] sums = new double[labels.length][labels.length];
        for (int v = 0; v < vectors.length; v++) {
            double value = kernel(point, vectors[v]);
            for (int k = 0; k < labels.length - 1; k++) {
                if (k < classes[v]) sums[k][classes[v]] += coefficients[v][k] * value;
                else sums[classes[v]][k + 1] += coefficients[v][k] * value;
            }
        }
        int[] votes = new int[labels.length];
        for (int a = 0, pair = 0; a < labels.length; a++) {
            for (int b = a + 1; b < labels.length; b++) votes[sums[a][b] > rho[pair++] ? a : b]++;
        }
        int best = 0;
        for (int c = 1; c < labels.length; c++) if (votes[c] > votes[best]) best = c;
        return (int) labels[best];
    }

    static int[] predict() {
        return Arrays.stream(points).mapToInt(Predict::classify).toArray();
    }

    public static void main(String[] arguments) throws Exception {
        boolean warms = List.of(arguments).contains("warm");
        if (List.of(arguments).contains("spin")) {
            Thread spinner = new Thread(() -> { while (true) spins++; });
            spinner.setDaemon(true);
            spinner.start();
        }
        BufferedReader requests = new BufferedReader(new InputStreamReader(System.in));
        int[] answer = {};
        for (String line; (line = requests.readLine()) != null; ) {
            String[] request = line.split("\t");
            String reply = "ok";
            if (request[0].equals("load")) {
                load(request[2], request[3]);
                long end = System.nanoTime() + 3_000_000_000L;
                while (warms && System.nanoTime() < end) answer = predict();
                warms = false;
            } else if (request[0].equals("time")) {
                long start = System.nanoTime();
                for (int call = Integer.parseInt(request[1]); call > 0; call--) answer = predict();
                reply = String.valueOf((System.nanoTime() - start) / 1e9);
            } else {
                Files.write(Path.of(request[1]), Arrays.stream(answer).mapToObj(String::valueOf).toList());
            }
            System.out.println(reply);
        }
    }
}
