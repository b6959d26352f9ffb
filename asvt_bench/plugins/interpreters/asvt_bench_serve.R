# Calls a user's solver for each request from Python, in R.
# wire.py describes the messages, and system/child.py the files and pipes that carry them.
# A reply is held here as a list of its header, c(seconds, is_last, output_count), its
# matrices, in `parts`, and a `message`: the values that go with those, or else an error.
# All of this lives apart from the global names, which are the solver's to set or remove.
local(envir = new.env(parent = baseenv()), {
  exchange <- Sys.getenv("ASVT_BENCH_EXCHANGE")
  script <- Sys.getenv("ASVT_BENCH_FILE")
  name <- sub("[.][^.]*$", "", script)
  folder <- Sys.getenv("ASVT_BENCH_FOLDER")
  solver <- NULL
  options(warn = 1)  # else warnings would wait for the end of this loop
  CHUNK_LENGTH <- 2^27  # doubles: one call can write 2 GiB at most

  # Open a file of the shared folder, and return action(connection).
  # Each is opened afresh, since a solver may close all connections.
  use_file <- function(name, mode, action) {
    connection <- file(file.path(exchange, name), mode, raw = TRUE)
    on.exit(close(connection))
    action(connection)
  }

  # Read one value of a request. The cases are those of Kind in wire.py.
  read_value <- function(connection) {
    read_doubles <- function(count) readBin(connection, "double", count, endian = "little")
    header <- read_doubles(3)
    count <- header[2]
    switch(header[1] + 1,
      NULL,  # NOTHING
      matrix(read_doubles(count * header[3]), count, header[3]),  # MATRIX
      read_doubles(count * header[3]),  # VECTOR
      count != 0,  # BOOLEAN
      `Encoding<-`(rawToChar(readBin(connection, "raw", count)), "UTF-8"),  # TEXT
      lapply(seq_len(count), function(k) read_value(connection)),  # LIST
      {  # MAP: keys and values alternate
        items <- lapply(seq_len(2 * count), function(k) read_value(connection))
        is_key <- seq_along(items) %% 2 == 1
        `names<-`(items[!is_key], as.character(items[is_key]))
      }
    )
  }

  # Convert one of the solver's results to a matrix. Raise an error if it is no real one.
  convert_to_matrix <- function(part) {
    if (isS4(part) || (is.numeric(part) && is.null(dim(part)))) part <- as.matrix(part)
    if (!is.numeric(part) || !is.matrix(part)) {
      kind <- paste(unique(c(typeof(part), class(part)[1])), collapse = " ")
      stop(name, " must return a real matrix or list(L, R), not a ", kind, call. = FALSE)
    }
    part
  }

  # If a plain list follows the estimate, take it off, and write its single numbers as lines of text.
  split_off_values <- function(parts) {
    count <- length(parts)
    if (count < 2 || !identical(class(parts[[count]]), "list")) return(list(parts = parts))
    numbers <- Filter(function(value) is.numeric(value) && length(value) == 1, parts[[count]])
    lines <- sprintf("%s=%.17g\n", as.character(names(numbers)), as.double(numbers))
    list(parts = parts[-count], values = paste(lines, collapse = ""))
  }

  # Call the solver once, loading it if need be, and return the reply.
  # request$parts says how many of its results to take. If it is 0, all are taken.
  call_solver <- function(request) {
    setwd(folder)
    if (is.null(solver)) {
      source(file.path(".", script))
      solver <<- get0(name, globalenv(), mode = "function", inherits = FALSE)
      if (is.null(solver)) stop(script, " defines no function named ", name, call. = FALSE)
    }
    problem <- request$problem
    options <- request$options
    # Send an iterate to Python, and wait to hear whether to go on, with the clock paused.
    problem$report <- function(...) {
      entered_at <- now()
      reported <- split_off_values(list(...))
      parts <- lapply(reported$parts, convert_to_matrix)
      output_count <- if (length(parts) == 2) 0 else length(parts)  # 0 says that they are factors
      header <- c(entered_at - started_at, 0, output_count)
      send_reply(list(header = header, parts = parts, message = reported$values))
      if (!isTRUE(await_request())) stop("the harness has stopped the solve", call. = FALSE)
      started_at <<- started_at + (now() - entered_at)
      invisible()
    }
    # The third of proc.time() is the wall time. The others are CPU times, with the children's.
    now <- function() {
      if (request$cpu_time) sum(proc.time()[-3], na.rm = TRUE) else as.double(Sys.time())
    }
    set.seed(request$seed)
    started_at <- now()
    value <- solver(problem, options)
    seconds <- now() - started_at
    if (!is.list(value) || is.data.frame(value)) value <- list(value)
    returned <- split_off_values(value)
    value <- returned$parts
    output_count <- length(value)
    # Results that are named as an SVD or as factors are put in order.
    if (request$parts == 3 && all(c("u", "d", "v") %in% names(value))) {
      value <- value[c("u", "d", "v")]
    } else if (request$parts %in% c(0, 2) && setequal(names(value), c("L", "R"))) {
      value <- value[c("L", "R")]
      output_count <- 0
    }
    if (request$parts > 0) value <- value[seq_len(min(request$parts, length(value)))]
    if (!length(value)) stop(name, " must return a real matrix, not an empty list", call. = FALSE)
    parts <- lapply(value, convert_to_matrix)
    list(header = c(seconds, 1, output_count), parts = parts, message = returned$values)
  }

  # Make the reply for an error: its message, and the call in which it arose.
  make_error_reply <- function(failure) {
    call <- conditionCall(failure)
    where <- if (is.null(call)) "" else paste0(" (in ", deparse(call, nlines = 1), ")")
    list(header = c(0, 1, 0), message = paste0(conditionMessage(failure), where))
  }

  write_reply <- function(connection, reply) {
    write_doubles <- function(values) writeBin(as.double(values), connection, endian = "little")
    write_doubles(c(reply$header, length(reply$parts)))
    for (part in reply$parts) {
      write_doubles(dim(part))
      for (k in seq_len(ceiling(length(part) / CHUNK_LENGTH))) {
        write_doubles(part[((k - 1) * CHUNK_LENGTH + 1):min(k * CHUNK_LENGTH, length(part))])
      }
    }
    if (!is.null(reply$message)) writeBin(charToRaw(enc2utf8(reply$message[1])), connection)
  }

  send_reply <- function(reply) {
    flush(stdout())
    use_file("reply", "wb", function(connection) write_reply(connection, reply))
  }

  # Signal that the reply is written, and wait for the next request. NULL: Python has hung up.
  await_request <- function() {
    use_file("answered", "wb", function(pipe) writeBin(charToRaw("!"), pipe))
    if (length(use_file("asked", "rb", function(pipe) readBin(pipe, "raw", 1)))) {
      use_file("request", "rb", read_value)
    }
  }

  while (!is.null(request <- await_request())) {
    reply <- tryCatch(call_solver(request), error = make_error_reply)
    send_reply(reply)
  }
})
