<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <parent>
    <groupId>interop</groupId>
    <artifactId>java</artifactId>
    <version>1</version>
    <relativePath>../../java.pom.xml</relativePath>
  </parent>
  <artifactId>generated</artifactId>
  <description>`mvn validate` lints the story. It is compiled against the client, which is not there yet.</description>
</project>
