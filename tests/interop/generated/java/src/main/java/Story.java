import java.io.IOException;
import java.math.BigDecimal;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import org.openapitools.client.ApiClient;
import org.openapitools.client.ApiException;
import org.openapitools.client.api.AuthorsApi;
import org.openapitools.client.api.BooksApi;
import org.openapitools.client.api.OrdersApi;
import org.openapitools.client.api.SpecimensApi;
import org.openapitools.client.api.TagsApi;
import org.openapitools.client.model.Author;
import org.openapitools.client.model.AuthorCreate;
import org.openapitools.client.model.Book;
import org.openapitools.client.model.BookCreate;
import org.openapitools.client.model.BookPatch;
import org.openapitools.client.model.BookReplace;
import org.openapitools.client.model.LineCreate;
import org.openapitools.client.model.Order;
import org.openapitools.client.model.OrderCreate;
import org.openapitools.client.model.OrderPatch;
import org.openapitools.client.model.RestImportReport;
import org.openapitools.client.model.RestLink;
import org.openapitools.client.model.RestLinksDocument;
import org.openapitools.client.model.Specimen;
import org.openapitools.client.model.SpecimenPatch;
import org.openapitools.client.model.TagCreate;

/** A book from its creation to its deletion, through openapi-generator's Java client. */
public final class Story {
  private static final ApiClient CLIENT =
      new ApiClient().setBasePath(System.getenv("BOOKSHOP_URL"));
  private static final BooksApi BOOKS = new BooksApi(CLIENT);

  private Story() {}

  /** Fails unless every step does what it says, and nothing more. */
  public static void main(String[] arguments) throws ApiException, IOException {
    BookCreate draft = new BookCreate().title("Java").price(new BigDecimal("9.50"));
    Book book = BOOKS.createBook(draft.isbn("java").pageCount(7), null, null, null, null);
    List<Book> found = BOOKS.listBooks().isbn(List.of("java")).execute().getEmbedded().getBooks();
    expect(List.of(book), found);
    link(book.getId());
    change(book.getId());
    BOOKS.deleteBook(book.getId(), null, null, null, null, null);
    expect(List.of(), BOOKS.listBooks().id(List.of(book.getId())).execute().getEmbedded()
        .getBooks());
    keepLines();
    keepEveryType();
    importTags();
    // The client's idle connections would keep the process for a minute.
    System.exit(0);
  }

  private static void link(long id) throws ApiException {
    Author author =
        new AuthorsApi(CLIENT).createAuthor(new AuthorCreate().name("Duke"), null, null, null);
    BOOKS.setBookAuthor(id, linksTo("/authors/" + author.getId()), null, null);
    BOOKS.patchBookTags(id, linksTo("/tags/gothic"), null, null);
    expect("java", BOOKS.addBookTags(id, new TagCreate().id("java"), null, null).getId());
  }

  private static void change(long id) throws ApiException {
    // This client leaves every null out of a body.
    BookPatch patch = new BookPatch().title("Java, 2");
    BOOKS.patchBook(id, patch, null, null, null, null, List.of("isbn"), null);
    Book book = read(id);
    expect("Java, 2", book.getTitle());
    expect(null, book.getIsbn());
    expect(7, book.getPageCount());

    BookReplace whole = new BookReplace().title("Java, 3").price(book.getPrice());
    BOOKS.replaceBook(id, whole, null, null, null, null, null);
    expect(new BigDecimal("9.50"), read(id).getPrice());
  }

  /** Its links must be as they were set. */
  private static Book read(long id) throws ApiException {
    Book book = BOOKS.getBook(id, null, null, List.of("author", "tags"), null);
    expect("Duke", book.getEmbedded().getAuthor().getName());
    expect(2, book.getEmbedded().getTags().size());
    return book;
  }

  private static void keepLines() throws ApiException {
    OrdersApi orders = new OrdersApi(CLIENT);
    LineCreate line = new LineCreate().ordinal(1).item("Emma").quantity(2);
    OrderCreate draft = new OrderCreate().customer("Duke");
    draft.addLinesItem(line.unitPrice(BigDecimal.ONE));
    Order order = orders.createOrder(draft, null, null);
    OrderPatch patch = new OrderPatch().customer("Greens");
    expect(order.getLines(), orders.patchOrder(order.getId(), patch, null, null, null).getLines());
  }

  private static void keepEveryType() throws ApiException {
    SpecimensApi specimens = new SpecimensApi(CLIENT);
    List<Specimen> all = specimens.listSpecimens().execute().getEmbedded().getSpecimens();
    expect(2, all.size());
    for (Specimen found : all) {
      SpecimenPatch patch = new SpecimenPatch().name(found.getName());
      expect(found, specimens.patchSpecimen(found.getId(), patch, null, null, null));
    }
    List<String> unset = List.of("origin.postcode");
    Specimen cleared =
        specimens.patchSpecimen(all.get(1).getId(), new SpecimenPatch(), null, unset, null);
    expect("Ur", cleared.getOrigin().getTown());
  }

  private static void importTags() throws ApiException, IOException {
    Path file = Files.writeString(Files.createTempFile("tags", ".csv"), "id\njvm\n");
    try {
      RestImportReport report = new TagsApi(CLIENT)
          .importTags(file.toFile(), null, null, null, null, null, null, null, null, null, null);
      expect(1, report.getCreated());
    } finally {
      Files.delete(file);
    }
  }

  private static RestLinksDocument linksTo(String href) {
    return new RestLinksDocument().links(Map.of("any", new RestLink().href(href)));
  }

  private static void expect(Object expected, Object found) {
    if (!Objects.equals(expected, found)) {
      throw new AssertionError("expected " + expected + ", found " + found);
    }
  }
}
