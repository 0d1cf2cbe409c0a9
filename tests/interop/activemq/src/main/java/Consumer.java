import jakarta.jms.Connection;
import jakarta.jms.JMSException;
import jakarta.jms.Message;
import jakarta.jms.MessageConsumer;
import jakarta.jms.Session;
import jakarta.jms.TextMessage;
import org.apache.activemq.ActiveMQConnectionFactory;

/** Empties a queue over JMS, as a Spring service would. Arguments: a URL and the queue's name. */
public final class Consumer {
  private static final long PATIENCE_MILLISECONDS = 3000;

  private Consumer() {}

  /** Prints a line for each message: its type, event id, group and text, with tabs between. */
  public static void main(String[] arguments) throws JMSException {
    try (Connection connection = new ActiveMQConnectionFactory(arguments[0]).createConnection()) {
      connection.start();
      Session session = connection.createSession(false, Session.AUTO_ACKNOWLEDGE);
      MessageConsumer consumer = session.createConsumer(session.createQueue(arguments[1]));
      for (Message message; (message = consumer.receive(PATIENCE_MILLISECONDS)) != null; ) {
        String id = message.getStringProperty("cloudEvents_id");
        String group = message.getStringProperty("JMSXGroupID");
        String text = ((TextMessage) message).getText();
        System.out.println(String.join("\t", message.getJMSType(), id, group, text));
      }
    }
  }
}
