import io.debezium.engine.ChangeEvent;
import io.debezium.engine.DebeziumEngine;
import io.debezium.engine.format.Json;
import java.io.IOException;
import java.util.Properties;

/** Debezium's engine, with the settings on standard input. */
public final class Router {
  private Router() {}

  /** Prints a line for each record: its topic, key and value, with tabs between. */
  public static void main(String[] arguments) throws IOException {
    Properties settings = new Properties();
    settings.load(System.in);
    try (DebeziumEngine<ChangeEvent<String, String>> engine =
        DebeziumEngine.create(Json.class).using(settings).notifying(Router::print).build()) {
      engine.run();
    }
  }

  private static void print(ChangeEvent<String, String> record) {
    System.out.println(String.join("\t", record.destination(), record.key(), record.value()));
  }
}
