# Calls a user's solver for each request. wire.py describes the messages.
# It lives apart from the global names, which are the solver's to set or remove.
local(envir = new.env(parent = baseenv()), {
  exchange <- Sys.getenv("ASVT_BENCH_EXCHANGE")
  script <- Sys.getenv("ASVT_BENCH_FILE")
  name <- sub("[.][^.]*$", "", script)
  folder <- Sys.getenv("ASVT_BENCH_FOLDER")
  solver <- NULL
  options(warn = 1)  # else warnings would wait for the end of this loop
  CHUNK <- 2^27  # doubles: one call can write 2 GiB at most

  # Each is opened afresh, since a solver may close all connections.
  with_file <- function(name, mode, use) {
    connection <- file(file.path(exchange, name), mode, raw = TRUE)
    on.exit(close(connection))
    use(connection)
  }

  read_value <- function(connection) {
    doubles <- function(count) readBin(connection, "double", count, endian = "little")
    head <- doubles(3)
    count <- head[2]
    switch(head[1] + 1,
      NULL,
      matrix(doubles(count * head[3]), count, head[3]),
      doubles(count * head[3]),
      count != 0,
      `Encoding<-`(rawToChar(readBin(connection, "raw", count)), "UTF-8"),
      lapply(seq_len(count), function(k) read_value(connection)),
      {
        items <- lapply(seq_len(2 * count), function(k) read_value(connection))
        is_key <- seq_along(items) %% 2 == 1
        `names<-`(items[!is_key], as.character(items[is_key]))
      }
    )
  }

  as_real_matrix <- function(part) {
    if (isS4(part) || (is.numeric(part) && is.null(dim(part)))) part <- as.matrix(part)
    if (!is.numeric(part) || !is.matrix(part)) {
      kind <- paste(unique(c(typeof(part), class(part)[1])), collapse = " ")
      stop(name, " must return a real matrix or list(L, R), not a ", kind, call. = FALSE)
    }
    part
  }

  solved <- function(request) {
    setwd(folder)
    if (is.null(solver)) {
      source(file.path(".", script))
      solver <<- get0(name, globalenv(), mode = "function", inherits = FALSE)
      if (is.null(solver)) stop(script, " defines no function named ", name, call. = FALSE)
    }
    problem <- request$problem
    options <- request$options
    problem$report <- function(...) {
      entered <- now()
      parts <- lapply(list(...), as_real_matrix)
      outputs <- if (length(parts) == 2) 0 else length(parts)  # two are factors
      send(list(head = c(entered - started, 0, outputs), parts = parts))
      if (!isTRUE(next_request())) stop("the harness has stopped the solve", call. = FALSE)
      started <<- started + (now() - entered)
      invisible()
    }
    now <- function() {
      if (request$cpu_time) sum(proc.time()[-3], na.rm = TRUE) else as.double(Sys.time())
    }
    set.seed(request$seed)
    started <- now()
    value <- solver(problem, options)
    seconds <- now() - started
    if (!is.list(value) || is.data.frame(value)) value <- list(value)
    outputs <- length(value)
    if (request$parts == 3 && all(c("u", "d", "v") %in% names(value))) {
      value <- value[c("u", "d", "v")]
    } else if (request$parts %in% c(0, 2) && setequal(names(value), c("L", "R"))) {
      value <- value[c("L", "R")]
      outputs <- 0
    }
    if (request$parts > 0) value <- value[seq_len(min(request$parts, length(value)))]
    if (!length(value)) stop(name, " must return a real matrix, not an empty list", call. = FALSE)
    list(head = c(seconds, 1, outputs), parts = lapply(value, as_real_matrix))
  }

  described <- function(failure) {
    call <- conditionCall(failure)
    where <- if (is.null(call)) "" else paste0(" (in ", deparse(call, nlines = 1), ")")
    list(head = c(0, 1, 0), message = paste0(conditionMessage(failure), where))
  }

  write_reply <- function(connection, reply) {
    put <- function(values) writeBin(as.double(values), connection, endian = "little")
    put(c(reply$head, length(reply$parts)))
    for (part in reply$parts) {
      put(dim(part))
      for (k in seq_len(ceiling(length(part) / CHUNK))) {
        put(part[((k - 1) * CHUNK + 1):min(k * CHUNK, length(part))])
      }
    }
    if (!is.null(reply$message)) writeBin(charToRaw(enc2utf8(reply$message[1])), connection)
  }

  send <- function(reply) {
    flush(stdout())
    with_file("reply", "wb", function(connection) write_reply(connection, reply))
  }

  next_request <- function() {
    with_file("answered", "wb", function(pipe) writeBin(charToRaw("!"), pipe))
    if (length(with_file("asked", "rb", function(pipe) readBin(pipe, "raw", 1)))) {
      with_file("request", "rb", read_value)
    }
  }

  while (!is.null(request <- next_request())) {
    reply <- tryCatch(solved(request), error = described)
    send(reply)
  }
})
