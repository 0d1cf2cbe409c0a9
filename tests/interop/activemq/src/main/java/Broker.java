import org.apache.activemq.broker.BrokerService;

/** A persistent broker on loopback. Arguments: its folder, its OpenWire port and its AMQP port. */
public final class Broker {
  private Broker() {}

  /** Runs until it is told to stop. */
  public static void main(String[] arguments) throws Exception {
    BrokerService broker = new BrokerService();
    broker.setUseJmx(false);
    broker.setDataDirectory(arguments[0]);
    broker.addConnector("tcp://127.0.0.1:" + arguments[1]);
    broker.addConnector("amqp://127.0.0.1:" + arguments[2] + "?transport.transformer=jms");
    broker.start();
    broker.waitUntilStopped();
  }
}
